// What a burst's samples show: when it sounded, how loudly, and on which channels.
#pragma once

#include "signal.hpp"

inline float energy_of(const Sample *samples, long count) {
    const float *parts = parts_of(samples);
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (long index = 0; index < 2 * count; index++) total += parts[index] * parts[index];
    return total;
}

struct Sound {
    double energy = 0;
    float peak = 0;  // of the power
    long first = 0, end;

    explicit Sound(const Samples &samples) : end(long(samples.size())) {
        const float *parts = parts_of(samples.data());
        for (long from = 0; from < end; from += 1024) energy += energy_of(&samples[from], std::min(1024L, end - from));
        float most = 0;
#pragma omp simd reduction(max : most)
        for (long index = 0; index < end; index++)
            most = std::max(most, parts[2 * index] * parts[2 * index] + parts[2 * index + 1] * parts[2 * index + 1]);
        peak = most;
        while (first < end && std::norm(samples[first]) <= 1e-4f * peak) first++;
        while (first < end && std::norm(samples[end - 1]) <= 1e-4f * peak) end--;
    }
};

// A stretch of a burst, in its own samples, that was on the channel of this number.
struct Occupancy {
    size_t channel;
    long first, end;
};

// Looks at short windows all through a burst, so that it finds even a probe of 32 samples beside a long burst.
// `centres` and `width` are those of the channels, as shares of the sample rate.
inline std::vector<Occupancy> occupancies(const Samples &samples, const Sound &sound, const std::vector<double> &centres,
                                          double width) {
    const long length = std::lround(8 / width), hop = length + length / 2;
    std::vector<Samples> windows;  // each passes about a quarter of a channel on either side of its centre
    for (const double centre : centres) {
        Samples &window = windows.emplace_back(length);
        for (long index = 0; std::abs(centre) < 0.5 && index < length; index++) {
            const double weight = (1 - std::cos(2 * M_PI * (double(index) + 0.5) / double(length))) / double(length);
            window[index] = Sample(weight * turn(-centre * double(index)));
        }
    }
    const double least = 1e-3 * sound.energy / double(std::max(sound.end - sound.first, 1L));
    std::vector<Occupancy> seen(centres.size());
    std::vector<float> powers(centres.size());
    for (long from = sound.first; from + length <= sound.end; from += hop) {
        const float early = energy_of(&samples[from], length / 2), late = energy_of(&samples[from + length / 2], length / 2);
        if (early > 10 * late || late > 10 * early) continue;  // an edge, which splashes over every channel
        float most = 0;
        for (size_t channel = 0; channel < centres.size(); channel++)
            most = std::max(most, powers[channel] = std::norm(dot(&samples[from], windows[channel].data(), length)));
        for (size_t channel = 0; channel < centres.size(); channel++)
            if (powers[channel] > least && powers[channel] > 0.25 * most)
                seen[channel] = {channel, seen[channel].end ? seen[channel].first : from, from + length};
    }
    std::vector<Occupancy> found;
    std::copy_if(seen.begin(), seen.end(), std::back_inserter(found), [](const Occupancy &each) { return each.end; });
    for (Occupancy &each : found) {  // to the burst's own ends, if no other channel can have been there
        if (found.size() == 1 || each.first < sound.first + 4 * hop) each.first = sound.first;
        if (found.size() == 1 || each.end > sound.end - 4 * hop) each.end = sound.end;
    }
    return found;
}

// In place. The length is a power of 2.
inline void transform(Samples &values) {
    const size_t count = values.size();
    for (size_t index = 1, mirror = 0; index < count; index++) {
        for (size_t bit = count / 2; !((mirror ^= bit) & bit);) bit /= 2;
        if (index < mirror) std::swap(values[index], values[mirror]);
    }
    for (size_t half = 1; half < count; half *= 2) {
        std::complex<double> phase = 1, step = turn(-0.5 / double(half));
        for (size_t place = 0; place < half; place++, phase *= step)
            for (size_t low = place; low < count; low += 2 * half) {
                const Sample turned = values[low + half] * Sample(phase);
                values[low + half] = values[low] - turned;
                values[low] += turned;
            }
    }
}

// The bands in which a burst's spectrum is within 30 dB of its top, with their edges as shares of the sample rate.
// It looks at the burst's start, its middle and its end.
inline std::vector<std::pair<double, double>> occupied_bands(const Samples &samples, const Sound &sound) {
    constexpr long BINS = 1024, LOOKS = 3;
    static const std::vector<float> hann = [] {
        std::vector<float> weights;
        for (long index = 0; index < BINS; index++) weights.push_back(float(1 - std::cos(2 * M_PI * (index + 0.5) / BINS)));
        return weights;
    }();
    const long length = std::min(sound.end - sound.first, BINS);
    std::vector<float> powers(BINS);
    for (long look = 0; look < (length < BINS ? 1 : LOOKS); look++) {
        const long first = sound.first + (sound.end - sound.first - length) * look / (LOOKS - 1);
        Samples window(BINS);
        for (long index = 0; index < length; index++) window[index] = samples[first + index] * hann[index * BINS / length];
        transform(window);
        for (long bin = 0; bin < BINS; bin++) powers[(bin + BINS / 2) % BINS] += std::norm(window[bin]);
    }
    const float least = 1e-3f * *std::max_element(powers.begin(), powers.end());
    std::vector<std::pair<double, double>> bands;
    for (long bin = 0, last = -BINS; bin < BINS; bin++) {
        if (powers[bin] <= least) continue;
        const double place = double(bin) / BINS - 0.5;
        if (bin - last > 8) bands.emplace_back(place, place);
        bands.back().second = place, last = bin;
    }
    return bands;
}
