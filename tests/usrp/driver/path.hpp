// The way from one device to another, as rays that each have a delay and a gain. It is the same in both directions.
#pragma once

#include "settings.hpp"
#include "signal.hpp"

#include <array>

// A Rayleigh amplitude of mean power 1 with the classical Doppler spectrum: plane waves from evenly spaced angles.
class Scatter {
public:
    // Neighbouring seeds have different numbers of waves, so that the rays of one path share no Doppler shifts.
    Scatter(unsigned long long seed, double doppler) : knots_a_second(KNOTS * doppler) {
        const int count = std::array{29, 31, 37, 41, 43}[seed % 5];
        const double first_angle = 0.1 + 0.3 * uniform(64 * seed + count);
        for (int wave = 0; wave < count; wave++)
            waves.push_back({std::cos(2 * M_PI * (wave + first_angle) / count) / KNOTS, uniform(64 * seed + wave)});
    }

    // The waves are summed only at knots. A straight line between them is within -70 dB.
    std::complex<double> at(double time) {
        const double place = time * knots_a_second, below = std::floor(place);
        if (below != knot) {
            left = below == knot + 1 ? right : sum(below);
            right = sum((knot = below) + 1);
        }
        return left + (right - left) * (place - below);
    }

private:
    std::complex<double> sum(double at_knot) const {
        std::complex<double> total;
        for (const Wave &wave : waves) total += turn(wave.shift * at_knot + wave.phase);
        return total / std::sqrt(double(waves.size()));
    }

    struct Wave {
        double shift, phase;  // in cycles a knot, and in cycles
    };

    static constexpr double KNOTS = 128;  // in a period of the Doppler shift
    std::vector<Wave> waves;
    double knots_a_second, knot = -1e300;
    std::complex<double> left, right;
};

struct Ray {
    double delay, steady, scattered;  // seconds, and the amplitudes of its two parts
    Scatter scatter;

    std::complex<double> at(double time) { return scattered ? steady + scattered * scatter.at(time) : steady; }
};

// Its rays are in the order of their delays.
using Path = std::vector<Ray>;

inline Path steady_path(double gain) { return {{0, gain, 0, Scatter(0, 0)}}; }

// With Doppler, the direct path is a steady ray and three scattered ones. Their delays make it fade differently on
// frequencies that are far enough apart. Each echo is then a scattered ray too.
inline Path path_between(const std::string &sender, const std::string &receiver) {
    const double gain = amplitude_of(-setting("path_db", sender)), doppler = setting("doppler");
    const std::hash<std::string> hash;
    unsigned long long seed = (hash(sender) + hash(receiver)) << 8;
    Path path = steady_path(gain);
    if (doppler) {
        const double k_factor = setting("k_factor"), scattered = gain / std::sqrt(3 * (k_factor + 1));
        path.clear();
        for (const double spreads : {0.0, 0.9, 2.42})  // whose standard deviation is 1
            path.push_back({spreads * setting("delay_spread"), 0, scattered, Scatter(seed++, doppler)});
        path[0].steady = gain * std::sqrt(k_factor / (k_factor + 1));
    }
    const std::vector<double> echoes = setting_list("echoes");
    for (size_t at = 0; at + 1 < echoes.size(); at += 2) {
        const double delay = echoes[at] / setting("channel_rate"), level = gain * amplitude_of(echoes[at + 1]);
        path.push_back({delay, doppler ? 0 : level, doppler ? level : 0, Scatter(seed++, doppler)});
    }
    std::sort(path.begin(), path.end(), [](const Ray &one, const Ray &other) { return one.delay < other.delay; });
    return path;
}
