// What one device hears: noise, primaries, every device's bursts with their echoes, and its own front end's faults.
#pragma once

#include "settings.hpp"
#include "signal.hpp"

#include <SoapySDR/Constants.h>

#include <map>
#include <mutex>

inline double uniform(unsigned long long counter) {
    unsigned long long bits = counter * 0x9E3779B97F4A7C15ULL;
    for (const auto factor : {0xBF58476D1CE4E5B9ULL, 0x94D049BB133111EBULL}) bits = (bits ^ bits >> 30) * factor;
    return double(bits >> 11) * 0x1p-53;
}

// The slots of the primaries and of the fading, which follow the first device's clock.
class Slots {
public:
    // Uniform, and the same throughout a slot for each `stream` under 64.
    double draw(size_t stream, double time) const { return uniform(number(time) * 64 + stream); }

    double end(double time) const { return clock.to_air((number(time) + 1) * length_ns); }

private:
    long long number(double time) const { return (clock.to_device(time) + 1) / length_ns; }

    const Clock &clock = Air::shared().radios[0].clock;
    const long long length_ns = std::llround(setting("slot_seconds") * 1e9);
};

// Primaries that need no device. Each is drawn anew in each slot.
class Primaries {
public:
    std::vector<double> frequencies = setting_list("primaries"), availability = setting_list("availability");
    const double level = amplitude_of(setting("primary_dbfs"));

    // Whether primary `number` is on at air time `time`, and until when that is sure to hold.
    std::pair<bool, double> is_on(size_t number, double time) const {
        if (availability.empty()) return {true, 1e300};
        return {slots.draw(number, time) >= availability[number], slots.end(time)};
    }

private:
    const Slots slots;
};

class Receiver {
public:
    Receiver(Radio &own, const std::string &serial)
        : radio(own), random(unsigned(std::hash<std::string>()(serial))), noise(gaussian_noise(NOISE_PERIOD, random)),
          noise_level(amplitude_of(setting("noise_dbfs", serial))), leakage(amplitude_of(setting("leakage_db", serial))),
          image(float(amplitude_of(setting("image_db", serial)))), dc(amplitude_of(setting("dc_dbfs", serial))) {}

    // `count` samples that reached the antenna from air time `start` on, at the nominal `rate`.
    void hear(Sample *out, long count, double start, double rate) {
        const float level = float(noise_level * std::sqrt(rate / channel_rate));
        const long from = long(random() % (NOISE_PERIOD - count));
        for (long index = 0; index < count; index++) out[index] = noise[from + index] * level;
        for (long done = 0, part; done < count; done += part) {
            const double true_rate = rate * radio.clock.pace, time = start + double(done) / true_rate;
            const auto [tuning, change] = locked([&] { return radio.tuners[SOAPY_SDR_RX].at(time); });
            part = samples_until(change - time, true_rate, count - done);
            add_front_end({out + done, part, time, true_rate, tuning.centre * radio.clock.pace}, tuning);
        }
        for (long index = 0; index < count; index++)
            out[index] = {std::clamp(out[index].real(), -1.f, 1.f), std::clamp(out[index].imag(), -1.f, 1.f)};
    }

private:
    // A stretch of samples on one frequency. Its times and frequencies are the true ones.
    struct Span {
        Sample *out;
        long count;
        double start, rate, centre;

        double end() const { return start + double(count) / rate; }
    };

    template <typename Reading>
    auto locked(Reading read) -> decltype(read()) {
        std::unique_lock lock(air);
        return read();
    }

    static long samples_until(double seconds, double rate, long most) {
        return long(std::clamp(std::ceil(seconds * rate), 1.0, double(most)));
    }

    // IQ imbalance adds the mirror of the band around the LO, and the LO leaves a DC offset there.
    void add_front_end(Span span, const Tuning &tuning) {
        const double to_lo = (tuning.lo - tuning.centre) * radio.clock.pace;
        Sample *out = span.out;
        silence(heard, span.count);
        span.out = heard.data();
        add_air(span);
        for (long index = 0; index < span.count; index++) out[index] += heard[index];
        if (to_lo != 0) {
            silence(heard, span.count);
            span.centre += 2 * to_lo;
            add_air(span);
        }
        for (long index = 0; index < span.count; index++) out[index] += image * std::conj(heard[index]);
        if (std::abs(to_lo) < 0.6 * span.rate) {
            heard.assign(span.count, 1);
            mix(heard.data(), span.count, dc * turn(to_lo * span.start), to_lo / span.rate);
            for (long index = 0; index < span.count; index++) out[index] += heard[index];
        }
    }

    void add_air(const Span &span) {
        for (size_t number = 0; number < primaries.frequencies.size(); number++) add_primary(span, number);
        for (int index = 0; index < air.count; index++) {
            const Radio &sender = air.radios[index];
            if (&sender == &radio) {
                add_path(span, sender, leakage, 0);
                continue;
            }
            if (!gains.count(index)) gains[index] = amplitude_of(setting("gain_db", sender.serial));
            add_path(span, sender, gains[index], 0);
            for (size_t at = 0; at + 1 < echoes.size(); at += 2)
                add_path(span, sender, gains[index] * amplitude_of(echoes[at + 1]), echoes[at] / channel_rate);
        }
    }

    void add_primary(const Span &span, size_t number) {
        const double centre = (primaries.frequencies[number] - span.centre) / span.rate;
        const double width = 0.7 * channel_rate / span.rate;
        if (std::abs(centre) > 0.5 + width / 2) return;
        Samples &period = waveforms[{std::lround(centre * 1e3), std::lround(width * 1e3)}];
        if (period.empty()) period = band_noise(centre, width, random);
        const long first = std::lround(span.start * span.rate), mask = long(period.size()) - 1;
        for (long done = 0, part; done < span.count; done += part) {
            const double time = span.start + double(done) / span.rate;
            const auto [on, until] = primaries.is_on(number, time);
            part = samples_until(until - time, span.rate, span.count - done);
            for (long index = done; on && index < done + part; index++)
                span.out[index] += period[(first + index) & mask] * float(primaries.level);
        }
    }

    void add_path(const Span &span, const Radio &sender, double gain, double delay) {
        for (long number = locked([&] { return sender.bursts.count; }) - 1; number >= sender.bursts.oldest(); number--) {
            const Burst burst = locked([&] { return sender.bursts[number]; });
            const double tails = 12 / std::min(burst.rate, span.rate);
            if (burst.end() + delay + tails < span.start) return;
            if (is_lost(sender, burst, number)) continue;
            const double first = std::max(std::ceil((burst.start + delay - tails - span.start) * span.rate), 0.0);
            for (long done = long(first), part; done < span.count; done += part) {
                const double sent = span.start + double(done) / span.rate - delay;
                const auto [tuning, change] = locked([&] { return sender.tuners[SOAPY_SDR_TX].at(sent); });
                const double carrier = tuning.centre * sender.clock.pace;
                part = samples_until(change - sent, span.rate, span.count - done);
                const Span piece{span.out + done, part, sent, span.rate, span.centre};
                add_burst(piece, sender, burst, gain * fade(sender, burst) * turn(-carrier * delay), carrier - span.centre);
            }
        }
    }

    // Each receiver misses a share of the bursts on one frequency. A burst's own phase steps show where it is.
    bool is_lost(const Radio &sender, const Burst &burst, long number) const {
        if (loss.size() != 2 || &sender == &radio) return false;
        if (uniform((number * 8 + (&sender - air.radios)) * 8 + (&radio - air.radios)) >= loss[1]) return false;
        std::complex<double> step;
        for (long at = 1; at < std::min(burst.aired, 4096L); at++)
            step += sender.samples[burst.first + at] * std::conj(sender.samples[burst.first + at - 1]);
        const double centre = sender.tuners[SOAPY_SDR_TX].at(burst.start).first.centre;
        return std::abs(centre + std::arg(step) / (2 * M_PI) * burst.rate - loss[0]) < channel_rate / 2;
    }

    // Rayleigh, and new in each slot.
    double fade(const Radio &sender, const Burst &burst) const {
        if (!fades || &sender == &radio) return 1;
        return std::sqrt(-std::log1p(-slots.draw(FIRST_FADING_STREAM + (&sender - air.radios), burst.start)));
    }

    // It is mixed at the higher of the two rates, where that cannot alias.
    void add_burst(const Span &span, const Radio &sender, const Burst &burst, std::complex<double> gain, double shift) {
        const double step = burst.rate / span.rate;
        if (std::abs(shift) > 0.5 * std::max(burst.rate, span.rate)) return;
        const long hundredths = std::max(std::lround(100 * step), 100L);
        const Resampler &filter = filters.try_emplace(hundredths, double(hundredths) / 100).first->second;
        const double instant = (span.start - burst.start) * burst.rate;
        const long first = long(std::floor(instant)) - filter.taps / 2;
        silence(sent, size_t(double(span.count) * step) + filter.taps + 20);
        for (long at = std::max(first, 0L); at < std::min(first + long(sent.size()), burst.aired); at++)
            sent[at - first] = sender.samples[burst.first + at];
        const bool decimates = hundredths > 100;
        if (decimates)
            mix(sent.data(), long(sent.size()), gain * turn(shift * (burst.start + double(first) / burst.rate)),
                shift / burst.rate);
        resampled.resize(span.count);
        // At the same nominal rate, the instants drift by less than the filter resolves in each run.
        const long run = std::abs(step - 1) < 1e-5 ? 256 : 1;
        for (long index = 0; index < span.count; index += run) {
            const double at = instant - double(first) + double(index) * step;
            if (run == 1) resampled[index] = filter.at(sent.data(), at);
            else filter.run(sent.data(), at, &resampled[index], std::min(run, span.count - index));
        }
        if (!decimates) mix(resampled.data(), span.count, gain * turn(shift * span.start), shift / span.rate);
        for (long index = 0; index < span.count; index++) span.out[index] += resampled[index];
    }

    static constexpr long NOISE_PERIOD = 1 << 19, FIRST_FADING_STREAM = 56;
    Air &air = Air::shared();
    Radio &radio;
    std::mt19937 random;
    const Samples noise;
    const double noise_level, leakage;
    const float image;
    const double dc, channel_rate = setting("channel_rate");
    const std::vector<double> echoes = setting_list("echoes"), loss = setting_list("loss");
    const Primaries primaries;
    const Slots slots;
    const bool fades = setting("fades");
    std::map<int, double> gains;
    std::map<long, Resampler> filters;
    std::map<std::pair<long, long>, Samples> waveforms;
    Samples heard, sent, resampled;
};
