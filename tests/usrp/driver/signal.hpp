// Mixing, resampling and test signals.
#pragma once

#include "air.hpp"

#include <algorithm>
#include <cstring>
#include <random>
#include <vector>

// Four samples, as I and Q. The compiler does not vectorise complex products by itself.
using Lanes [[gnu::vector_size(32), gnu::aligned(4), gnu::may_alias]] = float;

inline Lanes &lanes_at(Sample *samples) { return *reinterpret_cast<Lanes *>(samples); }
inline const Lanes &lanes_at(const Sample *samples) { return *reinterpret_cast<const Lanes *>(samples); }
inline float *parts_of(Sample *samples) { return reinterpret_cast<float *>(samples); }
inline const float *parts_of(const Sample *samples) { return reinterpret_cast<const float *>(samples); }

inline Lanes swapped(const Lanes &a) { return Lanes{a[1], a[0], a[3], a[2], a[5], a[4], a[7], a[6]}; }
inline Lanes times(const Lanes &a, Sample b) {
    return a * b.real() + swapped(a) * Lanes{-1, 1, -1, 1, -1, 1, -1, 1} * b.imag();
}
inline Lanes times(const Lanes &a, const Lanes &b) {
    const Lanes real{b[0], b[0], b[2], b[2], b[4], b[4], b[6], b[6]}, imag{b[1], b[1], b[3], b[3], b[5], b[5], b[7], b[7]};
    return a * real + swapped(a) * Lanes{-1, 1, -1, 1, -1, 1, -1, 1} * imag;
}
inline Sample sum_of(const Lanes &a) { return {a[0] + a[2] + a[4] + a[6], a[1] + a[3] + a[5] + a[7]}; }

inline double uniform(unsigned long long counter) {
    unsigned long long bits = counter * 0x9E3779B97F4A7C15ULL;
    for (const auto factor : {0xBF58476D1CE4E5B9ULL, 0x94D049BB133111EBULL}) bits = (bits ^ bits >> 30) * factor;
    return double(bits >> 11) * 0x1p-53;
}

inline double amplitude_of(double db) { return std::pow(10, db / 20); }
inline std::complex<double> turn(double cycles) { return std::polar(1.0, 2 * M_PI * (cycles - std::floor(cycles))); }

// As `assign` with zeros, which the compiler does one sample at a time.
inline void silence(Samples &samples, size_t count) {
    samples.resize(count);
    std::memset(static_cast<void *>(samples.data()), 0, count * sizeof(Sample));
}

// Adds `samples` times `gain`, and times a carrier of `cycles` a sample.
inline void add_mixed(Sample *out, const Sample *samples, long count, std::complex<double> gain, double cycles) {
    constexpr long RUN = 32;
    Sample within[RUN];
    std::complex<double> step = turn(cycles), phase = 1;
    for (long index = 0; index < RUN; index++, phase *= step) within[index] = Sample(phase);
    long first = 0;
    for (; first + RUN <= count; first += RUN, gain *= phase)
        for (long index = 0; index < RUN; index += 4) {
            const Lanes turned = times(lanes_at(samples + first + index), lanes_at(within + index));
            lanes_at(out + first + index) += times(turned, Sample(gain));
        }
    for (long index = first; index < count; index++) out[index] += samples[index] * within[index - first] * Sample(gain);
}

// To full scale, in I and in Q.
inline void clip(Sample *samples, long count) {
    long index = 0;
    for (; index + 4 <= count; index += 4) {
        Lanes &parts = lanes_at(samples + index);
        const Lanes capped = parts > 1.f ? 1.f : parts;
        parts = capped < -1.f ? -1.f : capped;
    }
    for (index *= 2; index < 2 * count; index++) parts_of(samples)[index] = std::clamp(parts_of(samples)[index], -1.f, 1.f);
}

inline Sample dot(const Sample *one, const Sample *other, long count) {
    Lanes sums = {};
    long index = 0;
    for (; index + 4 <= count; index += 4) sums += times(lanes_at(one + index), lanes_at(other + index));
    Sample total = sum_of(sums);
    for (; index < count; index++) total += one[index] * other[index];
    return total;
}

// A low-pass filter, read at any instant. It is flat to 0.4 of the lower rate, and 60 dB down from 0.6.
class Resampler {
public:
    // `add_run` works in steps of this many samples, so it needs spare ones after the last, in and out.
    static constexpr long STEP = 32, SPARE = STEP + 8;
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
        return sum_of(sums);
    }

    // Adds the same, times `gain`, for `count` instants a sample apart, which is several times quicker.
    void add_run(const Sample *samples, double instant, Sample gain, Sample *out, long count) const {
        const long whole = long(instant);
        const float *weights = &table[2 * taps * long((instant - double(whole)) * PHASES + 0.5)];
        samples += whole - taps / 2 + 1;
        for (long first = 0; first < count; first += STEP) {
            Lanes totals[8] = {};
            for (long tap = 0; tap < taps; tap++)
#pragma GCC unroll 8
                for (long lane = 0; lane < 8; lane++)
                    totals[lane] += weights[2 * tap] * lanes_at(samples + first + tap + 4 * lane);
#pragma GCC unroll 8
            for (long lane = 0; lane < 8; lane++) lanes_at(out + first + 4 * lane) += times(totals[lane], gain);
        }
    }

private:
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
