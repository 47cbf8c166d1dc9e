// What one device hears: noise, primaries, every device's bursts with their echoes, and its own front end's faults.
#pragma once

#include "converter.hpp"
#include "path.hpp"
#include "primaries.hpp"

#include <SoapySDR/Constants.h>

#include <atomic>
#include <map>

class Receiver {
public:
    const Primaries primaries;
    Droop droop;
    std::atomic<double> full_scale_dbm = 0;

    Receiver(Radio &own, const std::string &serial)
        : radio(own), random(unsigned(std::hash<std::string>()(serial))), noise(gaussian_noise(NOISE_PERIOD, random)),
          noise_figure(setting("noise_figure", serial)), shadow(amplitude_of(-setting("shadow_db", serial))),
          image(float(amplitude_of(setting("image_db", serial)))), dc(amplitude_of(setting("dc_dbfs", serial))) {
        paths[&own] = steady_path(amplitude_of(-setting("isolation_db", serial)));
    }

    // `count` samples that reached the antenna from air time `start` on, at the nominal `rate`.
    void hear(Sample *out, long count, double start, double rate) {
        to_full_scale = amplitude_of(-full_scale_dbm);
        const double thermal = amplitude_of(THERMAL_DBM_PER_HZ + noise_figure) * to_full_scale;
        const float level = float(std::hypot(thermal, amplitude_of(CONVERTER_DBFS_PER_HZ)) * std::sqrt(rate));
        start += Droop::DELAY / rate;
        const float *drawn = parts_of(&noise[random() % (NOISE_PERIOD - count)]);
        float *parts = parts_of(out);
        for (long index = 0; index < 2 * count; index++) parts[index] = drawn[index] * level;
        for (long done = 0, part; done < count; done += part) {
            const double true_rate = rate * radio.clock.pace, time = start + double(done) / true_rate;
            const auto [tuning, change] = locked([&] { return radio.tuners[SOAPY_SDR_RX].at(time); });
            part = samples_until(change - time, true_rate, count - done);
            add_front_end({out + done, part, time, true_rate, tuning.centre * radio.clock.pace}, tuning);
        }
        droop.filter(out, count);
        quantise(out, count);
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
    void add_front_end(const Span &span, const Tuning &tuning) {
        const double to_lo = (tuning.lo - tuning.centre) * radio.clock.pace;
        if (long(mirrored.size()) < span.count) mirrored.resize(span.count);
        if (add_air({mirrored.data(), span.count, span.start, span.rate, span.centre + 2 * to_lo})) {
            const float own = to_lo == 0;  // the band is then its own mirror, and need not be heard twice
            float *out = parts_of(span.out), *heard = parts_of(mirrored.data());
            for (long index = 0; index < 2 * span.count; index += 2) {
                out[index] += (own + image) * heard[index];
                out[index + 1] += (own - image) * heard[index + 1];
            }
            silence(mirrored, span.count);
        }
        if (to_lo != 0) add_air(span);
        if (std::abs(to_lo) < 0.6 * span.rate) add_tone(span, dc * turn(to_lo * span.start), to_lo);
    }

    // This and those that it calls return whether they may have added anything.
    bool add_air(const Span &span) {
        bool added = false;
        for (size_t number = 0; number < primaries.frequencies.size(); number++) added |= add_primary(span, number);
        for (int index = 0; index < air.count; index++) {
            const Radio &sender = air.radios[index];
            if (!paths.count(&sender)) paths[&sender] = path_between(locked([&] { return sender.serial; }), radio.serial);
            added |= add_bursts(span, sender, paths[&sender]);
        }
        return added;
    }

    bool add_primary(const Span &span, size_t number) {
        const double centre = (primaries.frequencies[number] - span.centre) / span.rate;
        const double width = 0.7 * channel_rate / span.rate;
        if (std::abs(centre) > 0.5 + width / 2) return false;
        Samples &period = waveforms[{std::lround(centre * 1e3), std::lround(width * 1e3)}];
        if (period.empty()) period = band_noise(centre, width, random);
        const long first = std::lround(span.start * span.rate), length = long(period.size());
        const float level = float(primaries.level(number) * shadow * to_full_scale);
        bool added = false;
        for (long done = 0, part; done < span.count; done += part) {
            const double time = span.start + double(done) / span.rate;
            const auto [on, until] = primaries.is_on(number, time);
            const long from = (first + done) & (length - 1);
            part = samples_until(until - time, span.rate, std::min(span.count - done, length - from));
            if (!on) continue;
            float *out = parts_of(span.out + done);
            const float *signal = parts_of(&period[from]);
            for (long index = 0; index < 2 * part; index++) out[index] += signal[index] * level;
            added = true;
        }
        return added;
    }

    bool add_bursts(const Span &span, const Radio &sender, Path &path) {
        bool added = false;
        for (long number = locked([&] { return sender.bursts.count; }) - 1; number >= sender.bursts.oldest(); number--) {
            const Burst burst = locked([&] { return sender.bursts[number]; });
            const double tails = 12 / std::min(burst.rate, span.rate), last = burst.end() + path.back().delay + tails;
            if (last < span.start) break;
            if (burst.start - tails > span.end() || is_lost(sender, burst, number)) continue;
            const long first = long(std::max(std::ceil((burst.start - tails - span.start) * span.rate), 0.0));
            const long end = samples_until(last - span.start, span.rate, span.count);
            for (long done = first, part; done < end; done += part) {
                const double time = span.start + double(done) / span.rate;
                const auto [tuning, change] = locked([&] { return sender.tuners[SOAPY_SDR_TX].at(time); });
                part = samples_until(change - time, span.rate, end - done);
                const Span piece{span.out + done, part, time, span.rate, span.centre};
                const double lo = tuning.lo * sender.clock.pace, carrier = tuning.centre * sender.clock.pace;
                added |= add_burst(piece, sender, burst, path, carrier, false);
                added |= add_burst(piece, sender, burst, path, 2 * lo - carrier, true);
                added |= add_lo_leakage(piece, sender, burst, path, lo);
            }
        }
        return added;
    }

    // Each receiver misses a share of the bursts on one frequency.
    bool is_lost(const Radio &sender, const Burst &burst, long number) const {
        if (loss.size() != 2 || &sender == &radio) return false;
        if (uniform((number * 8 + (&sender - air.radios)) * 8 + (&radio - air.radios)) >= loss[1]) return false;
        const double centre = sender.tuners[SOAPY_SDR_TX].at(burst.start).first.centre;
        return std::abs(centre + burst.offset - loss[0]) < channel_rate / 2;
    }

    // Rayleigh, and new in each slot.
    double block_fade(const Radio &sender, const Burst &burst) const {
        if (!fades || &sender == &radio) return 1;
        return std::sqrt(-std::log1p(-slots.draw(FIRST_FADING_STREAM + (&sender - air.radios), burst.start)));
    }

    // The sender's full scale against ours, without the path's own loss.
    double level_of(const Radio &sender, const Burst &burst) const {
        return burst.full_scale * to_full_scale * amplitude_of(&sender == &radio ? 0 : -air.more_loss_db);
    }

    // A transmitter's LO gets out for as long as a burst lasts.
    bool add_lo_leakage(const Span &span, const Radio &sender, const Burst &burst, Path &path, double lo) {
        const double shift = lo - span.centre;
        if (std::abs(shift) > 0.5 * span.rate) return false;
        std::complex<double> gain;
        for (Ray &ray : path) gain += turn(-lo * ray.delay) * ray.at(span.start);
        gain *= sender.lo_leakage * level_of(sender, burst) * turn(shift * span.start);
        add_tone(span, gain, shift);
        return true;
    }

    void add_tone(const Span &span, std::complex<double> first, double frequency) {
        if (long(ones.size()) < span.count) ones.resize(span.count, 1);
        add_mixed(span.out, ones.data(), span.count, first, frequency / span.rate);
    }

    // Adds a burst, or its IQ image. It is mixed at the higher of the two rates, where that cannot alias.
    bool add_burst(const Span &span, const Radio &sender, const Burst &burst, Path &path, double carrier, bool is_image) {
        const double step = burst.rate / span.rate, shift = carrier - span.centre;
        const long hundredths = std::max(std::lround(100 * step), 100L);
        const bool decimates = hundredths > 100;
        const double offset = decimates ? 0 : is_image ? -burst.offset : burst.offset;
        if (std::abs(shift + offset) > 0.5 * std::max(burst.rate, span.rate)) return false;
        const Resampler &filter = filters.try_emplace(hundredths, double(hundredths) / 100).first->second;
        const double instant = (span.start - burst.start) * burst.rate, reach = path.back().delay * burst.rate;
        const long first = long(std::floor(instant - reach)) - filter.taps / 2;
        const long length = long(double(span.count) * step + reach) + filter.taps + Resampler::SPARE;
        sender.copy_burst(burst, first, length, sent);
        if (is_image)
            for (Sample &sample : sent) sample = std::conj(sample);
        if (decimates) {
            silence(resampled, length);
            const double start = burst.start + double(first) / burst.rate;
            add_mixed(resampled.data(), sent.data(), length, turn(shift * start), shift / burst.rate);
            sent.swap(resampled);
        }
        silence(resampled, span.count + Resampler::SPARE);
        // At the same nominal rate, the instants drift by less than the filter resolves in each run. A ray's gain
        // holds for a run too, so runs are short enough for its steps to stay some 50 dB down.
        const long whole_steps = long(std::clamp(span.rate / (512 * doppler * Resampler::STEP), 1.0, 8.0));
        const long run = std::abs(step - 1) < 1e-5 ? whole_steps * Resampler::STEP : 1;
        for (Ray &ray : path) {
            const std::complex<double> phase = turn(-(decimates ? span.centre : carrier) * ray.delay);
            for (long index = 0; index < span.count; index += run) {
                const double at = instant - ray.delay * burst.rate - double(first) + double(index) * step;
                const Sample gain(phase * ray.at(span.start + (double(index) + 0.5 * double(run)) / span.rate));
                if (run == 1) resampled[index] += gain * filter.at(sent.data(), at);
                else filter.add_run(sent.data(), at, gain, &resampled[index], std::min(run, span.count - index));
            }
        }
        const double left = decimates ? 0 : shift;
        const double level = level_of(sender, burst) * block_fade(sender, burst) * (is_image ? sender.image : 1);
        add_mixed(span.out, resampled.data(), span.count, level * turn(left * span.start), left / span.rate);
        return true;
    }

    static constexpr long NOISE_PERIOD = 1 << 19, FIRST_FADING_STREAM = 56;
    static constexpr double THERMAL_DBM_PER_HZ = -174, CONVERTER_DBFS_PER_HZ = -144;
    Air &air = Air::shared();
    Radio &radio;
    std::mt19937 random;
    const Samples noise;
    const double noise_figure, shadow;
    double to_full_scale = 1;  // from an amplitude in the root of a milliwatt
    const float image;
    const double dc, channel_rate = setting("channel_rate"), doppler = setting("doppler");
    const std::vector<double> loss = setting_list("loss");
    const Slots slots;
    const bool fades = setting("fades");
    std::map<const Radio *, Path> paths;
    std::map<long, Resampler> filters;
    std::map<std::pair<long, long>, Samples> waveforms;
    Samples mirrored;  // all zeros between calls
    Samples ones, sent, resampled;
};
