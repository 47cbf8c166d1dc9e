// Mixing, resampling and test signals.
#pragma once

#include "air.hpp"

#include <algorithm>
#include <cstring>
#include <random>
#include <vector>

using Samples = std::vector<Sample>;

inline double amplitude_of(double db) { return std::pow(10, db / 20); }
inline std::complex<double> turn(double cycles) { return std::polar(1.0, 2 * M_PI * (cycles - std::floor(cycles))); }

// As `assign` with zeros, which the compiler does one sample at a time.
inline void silence(Samples &samples, size_t count) {
    samples.resize(count);
    std::memset(static_cast<void *>(samples.data()), 0, count * sizeof(Sample));
}

// Multiplies by `gain`, and by a carrier of `cycles` a sample.
inline void mix(Sample *samples, long count, std::complex<double> gain, double cycles) {
    constexpr long RUN = 32;
    Sample within[RUN];
    std::complex<double> step = turn(cycles), phase = 1;
    for (long index = 0; index < RUN; index++, phase *= step) within[index] = Sample(phase);
    for (long first = 0; first < count; first += RUN, gain *= phase)
        for (long index = 0; index < std::min(RUN, count - first); index++)
            samples[first + index] *= within[index] * Sample(gain);
}

// A low-pass filter, read at any instant. It is flat to 0.4 of the lower rate, and 60 dB down from 0.6.
class Resampler {
public:
    const long taps;

    explicit Resampler(double decimation) : taps(24 * std::lround(std::ceil(decimation))), table((PHASES + 1) * 2 * taps) {
        for (long phase = 0; phase <= PHASES; phase++)
            for (long tap = 0; tap < taps; tap++) {
                const double time = double(tap - taps / 2 + 1) - double(phase) / PHASES, x = M_PI * time / decimation;
                const double edge = std::sqrt(std::max(1 - std::pow(2 * time / double(taps), 2), 0.0));
                const double weight = std::cyl_bessel_i(0, 7 * edge) / std::cyl_bessel_i(0, 7) / decimation;
                float *both = &table[2 * (phase * taps + tap)];  // for I and for Q, which lets the sum be vectorised
                both[0] = both[1] = float(weight * (x == 0 ? 1 : std::sin(x) / x));
            }
    }

    // `samples` must reach half the taps beyond `instant` on both sides.
    Sample at(const Sample *samples, double instant) const {
        const long whole = long(instant);
        const float *weights = &table[2 * taps * long((instant - double(whole)) * PHASES + 0.5)];
        const float *parts = reinterpret_cast<const float *>(samples + whole - taps / 2 + 1);
        Lanes sums = {};
        for (long index = 0; index < 2 * taps; index += 8)
            sums += *reinterpret_cast<const Lanes *>(weights + index) * *reinterpret_cast<const Lanes *>(parts + index);
        return {sums[0] + sums[2] + sums[4] + sums[6], sums[1] + sums[3] + sums[5] + sums[7]};
    }

    // The same for `count` instants a sample apart, which is several times quicker.
    void run(const Sample *samples, double instant, Sample *out, long count) const {
        const long whole = long(instant);
        const float *weights = &table[2 * taps * long((instant - double(whole)) * PHASES + 0.5)];
        const float *parts = reinterpret_cast<const float *>(samples + whole - taps / 2 + 1);
        float *__restrict sums = reinterpret_cast<float *>(out);
        for (long first = 0; first < 2 * count; first += 32) {
            const long width = std::min(32L, 2 * count - first);
            Lanes total[4] = {};
            for (long tap = 0; tap < 2 * taps; tap += 2)
                for (long lane = 0; lane < 4; lane++)
                    total[lane] += weights[tap] * *reinterpret_cast<const Lanes *>(parts + first + tap + 8 * lane);
            std::memcpy(sums + first, total, width * sizeof(float));
        }
    }

private:
    using Lanes [[gnu::vector_size(32), gnu::aligned(4), gnu::may_alias]] = float;
    static constexpr long PHASES = 256;
    std::vector<float> table;
};

inline Samples gaussian_noise(long count, std::mt19937 &random) {
    std::normal_distribution<float> normal(0, std::sqrt(0.5f));
    Samples samples(count);
    for (Sample &sample : samples) sample = {normal(random), normal(random)};
    return samples;
}

// The inverse transform, unscaled, of a power of two of bins.
inline Samples from_spectrum(Samples bins) {
    const size_t count = bins.size();
    for (size_t half = count / 2; half; half /= 2)
        for (size_t index = 0; index < half; index++) {
            const Sample twiddle(turn(0.5 * double(index) / double(half)));
            for (size_t at = index; at < count; at += 2 * half) {
                const Sample difference = bins[at] - bins[at + half];
                bins[at] += bins[at + half];
                bins[at + half] = difference * twiddle;
            }
        }
    for (size_t index = 0, reversed = 0; index < count; index++) {
        if (index < reversed) std::swap(bins[index], bins[reversed]);
        for (size_t bit = count / 2; bit && !((reversed ^= bit) & bit);) bit /= 2;
    }
    return bins;
}

// One period of unit-power noise, `width` wide around `centre`, less what lies outside the band. Both are shares of it.
inline Samples band_noise(double centre, double width, std::mt19937 &random) {
    constexpr long COUNT = 1 << 14;
    Samples bins(COUNT);
    for (long bin = -COUNT / 2; bin < COUNT / 2; bin++)
        if (std::abs(double(bin) / COUNT - centre) < width / 2)
            bins[(bin + COUNT) % COUNT] = Sample(turn(double(random()) / 4294967296.0) / std::sqrt(width * COUNT));
    return from_spectrum(bins);
}

// The mean power within about a quarter of `width` of `centre`, which are shares of the sample rate.
inline double power_near(const Samples &samples, double centre, double width) {
    const long length = std::lround(8 / width), runs = std::min(long(samples.size()) / length, 16L);
    double total = 0;
    for (long run = 0; run < runs; run++) {
        const auto first = samples.begin() + (long(samples.size()) - length) * (2 * run + 1) / (2 * runs);
        Samples part(first, first + length);
        mix(part.data(), length, 2.0 / double(length), -centre);
        Sample sum = 0;
        for (long index = 0; index < length; index++)
            sum += part[index] * (0.5f - 0.5f * std::cos(2 * float(M_PI) * float(index) / float(length)));
        total += std::norm(sum) / double(runs);
    }
    return total;
}
