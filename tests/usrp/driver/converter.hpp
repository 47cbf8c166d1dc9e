// What lies between the host's samples and the analogue signal: 16 bits, and the CIC filter's droop.
#pragma once

#include "signal.hpp"

// To 16 bits in I and in Q, within full scale.
inline void quantise(Sample *samples, long count) {
    constexpr float STEPS = 32767;
    clip(samples, count);
    float *parts = parts_of(samples);
#pragma omp simd
    for (long index = 0; index < 2 * count; index++) parts[index] = __builtin_rintf(parts[index] * STEPS) * (1 / STEPS);
}

// Three taps that lose as much as a CIC of order 4 does at 0.3 of the rate. They delay the signal by one sample.
class Droop {
public:
    static constexpr double DELAY = 1;

    void set(long decimation, int half_bands) {
        double cycles = MATCHED_AT;  // of the CIC's output rate
        for (; half_bands > 0 && decimation % 2 == 0; half_bands--) decimation /= 2, cycles /= 2;
        const double stage = std::sin(M_PI * cycles) / (double(decimation) * std::sin(M_PI * cycles / double(decimation)));
        side = float((1 - std::pow(stage, 4)) / (2 - 2 * std::cos(2 * M_PI * MATCHED_AT)));
    }

    void forget() { before[0] = before[1] = 0; }

    void filter(Sample *samples, long count) {
        padded.resize(count + 2);
        std::copy_n(before, 2, padded.begin());
        std::copy_n(samples, count, padded.begin() + 2);
        std::copy_n(padded.end() - 2, 2, before);
        const float *in = parts_of(padded.data()), edge = side, middle = 1 - 2 * side;
        float *out = parts_of(samples);
#pragma omp simd
        for (long index = 0; index < 2 * count; index++) out[index] = edge * (in[index] + in[index + 4]) + middle * in[index + 2];
    }

private:
    static constexpr double MATCHED_AT = 0.3;
    float side = 0;
    Sample before[2] = {};
    Samples padded;
};
