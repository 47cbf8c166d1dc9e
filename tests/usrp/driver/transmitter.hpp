// One device's bursts: onto the air if they come in time, and into the event log once they are over.
#pragma once

#include "converter.hpp"
#include "models.hpp"
#include "primaries.hpp"
#include "spectrum.hpp"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <cstdio>
#include <deque>
#include <optional>

// One line of JSON. `fields` is a printf format for the rest of the object.
template <typename... Values>
void log_event(const char *event, const Radio &radio, double air_time, const char *fields, Values... values) {
    static const int file = open(std::getenv("VIRTUAL_USRP_LOG"), O_WRONLY | O_APPEND);
    char line[16384];
    int length = std::sprintf(line, R"({"event": "%s", "device": "%s", "air": %.9f, "ns": %lld)", event, radio.serial,
                              air_time, radio.clock.to_device(air_time));
    length += std::snprintf(line + length, sizeof(line) - length - 3, fields, values...);
    length += std::sprintf(line + length, "}\n");
    if (write(file, line, length) != length) std::abort();
}

inline const char *flag(bool value) { return value ? "true" : "false"; }

class Transmitter {
public:
    struct Status {
        int code;
        double time;
    };

    struct Sending {
        double stamp, rate, handed;  // `handed` is when its first packet came from the host
        Burst burst = {};
        long length = 0;
        bool late = false, head_lost = false, underflow = false, complete = false;
        double energy = 0;              // of what was aired, before the filter
        std::complex<double> turn = 0;  // from one sample to the next, summed over the first that sound
    };

    std::deque<Status> statuses;
    Droop droop;
    double full_scale_dbm = 0;

    Transmitter(Radio &own, const Model &kind) : radio(own), model(kind) {}

    // Whether a burst of this timestamp would start within the padding of the last one's buffer.
    bool overlaps_padding(double stamp) const {
        return model.has(WHOLE_BUFFERS) && (sending.empty() || sending.back().complete) && stamp < padded_until;
    }

    // Cuts off whatever has yet to leave.
    void drop_queue() {
        if (sending.empty() || sending.back().late) return;
        Burst &burst = sending.back().burst;
        const long gone = std::clamp(long((air.now() - burst.start) * burst.rate), 0L, burst.aired);
        sending.back().underflow |= gone < burst.aired;
        sending.back().energy *= double(gone) / double(std::max(burst.aired, 1L));
        radio.bursts[radio.bursts.count - 1].aired = burst.aired = gone;
        busy_until = 0;
    }

    // The air time at which the device will have room for another packet.
    double room_at() const {
        const Sending *last = sending.empty() ? nullptr : &sending.back();
        return last && !last->late ? last->stamp + double(last->length - BUFFER) / last->rate : 0;
    }

    // Takes the next packet. Nothing of a burst is sent from the first packet that comes too late, but by RFNoC.
    // `stamp` is the burst's timestamp as an air time, and its samples leave `delay` samples after that.
    void take(const Sample *samples, long count, std::optional<double> stamp, bool is_last, double rate, double delay) {
        const double now = air.now() + transport, free = std::max(now, busy_until);
        const bool is_first = sending.empty() || sending.back().complete;
        if (is_first && count == 0) return;
        if (is_first) {
            Sending &fresh = sending.emplace_back(Sending{stamp.value_or(free), rate, air.now()});
            fresh.burst = {fresh.stamp, rate, 0, 0, amplitude_of(full_scale_dbm), 0};
        }
        Sending &current = sending.back();
        const double due = current.stamp + double(current.length) / rate;
        if (is_first || (current.late && count && model.has(RFNOC))) {
            current.late = due < free - 0.5 / rate;
            current.head_lost = !is_first && !current.late;
            if (current.late) statuses.push_back({SOAPY_SDR_TIME_ERROR, now});
            else begin_airing(current, due + (delay - Droop::DELAY) / rate);
        } else if (count && !current.late && !current.underflow && due < now) {
            current.underflow = true;
            statuses.push_back({SOAPY_SDR_UNDERFLOW, due});
        }
        current.length += count;
        current.complete = is_last;
        padded_until = current.stamp + std::ceil(double(current.length) / 4096) * 4096 / rate;
        if (current.late || current.underflow) return;
        air_packet(current, samples, count);
        busy_until = due + double(count) / rate;
    }

    // A burst is logged only once it is over, as a retune for it may come after its samples.
    bool has_finished() const {
        return !sending.empty() && sending[0].complete && (sending[0].late || sending[0].burst.end() < air.now());
    }

    Sending take_finished() {
        const Sending finished = sending.front();
        sending.pop_front();
        if (!finished.late) statuses.push_back({0, finished.burst.end()});
        return finished;
    }

    // Slow, so call it without the air's lock.
    void log(const Sending &finished) {
        const std::lock_guard one_at_a_time(logging);
        const Burst &burst = finished.burst;
        radio.copy_burst(burst, 0, burst.aired, samples);
        const Sound sound(samples);
        const auto time_of = [&](long index) { return burst.start + double(index) / burst.rate; };
        const double on = time_of(sound.first), off = time_of(sound.end);
        const auto [tuning, change] = radio.tuners[SOAPY_SDR_TX].at(on);
        std::vector<double> centres;
        for (const double frequency : looked_at) centres.push_back((frequency - tuning.centre) / burst.rate);
        std::string channels, parts;
        bool over_primary = false;
        for (const auto [channel, first, end] : occupancies(samples, sound, centres, channel_rate / burst.rate)) {
            over_primary |= hits_primary(looked_at[channel], time_of(first), time_of(end));
            if (channel >= watched.size()) continue;
            const std::string comma = channels.empty() ? "" : ", ", frequency = std::to_string(watched[channel]);
            channels += comma + frequency;
            parts += comma + "[" + frequency + ", " + std::to_string(time_of(first)) + ", " + std::to_string(time_of(end)) + "]";
        }
        std::string bands;
        for (const auto &[low, high] : occupied_bands(samples, sound))
            bands += (bands.empty() ? "[" : ", [") + std::to_string(tuning.centre + low * burst.rate) + ", " +
                     std::to_string(tuning.centre + high * burst.rate) + "]";
        log_event("burst", radio, finished.stamp,
                  R"(, "length": %ld, "rate": %.6f, "handed": %.9f, "on": %.9f, "off": %.9f, "energy": %.9g, )"
                  R"("peak": %.9g, "lo": %.3f, "centre": %.3f, "channels": [%s], "parts": [%s], "late": %s, )"
                  R"("head_lost": %s, "underflow": %s, "retuned": %s, "over_primary": %s, "capture": %s, )"
                  R"("full_scale_dbm": %.3f, "bands": [%s])",
                  finished.length, burst.rate / radio.clock.pace, finished.handed, on, off, finished.energy,
                  std::sqrt(sound.peak), tuning.lo, tuning.centre, channels.c_str(), parts.c_str(), flag(finished.late),
                  flag(finished.head_lost), flag(finished.underflow), flag(change < off), flag(over_primary),
                  capture(finished).c_str(), 20 * std::log10(burst.full_scale), bands.c_str());
    }

private:
    // The rest of the burst goes on the air from air time `start`.
    void begin_airing(Sending &current, double start) {
        current.burst.start = start, current.burst.first = radio.samples.count;
        radio.bursts.add(current.burst);
        droop.forget();
    }

    void air_packet(Sending &current, const Sample *samples, long count) {
        packet.assign(samples, samples + count);
        quantise(packet.data(), count);
        current.energy += energy_of(packet.data(), count);
        droop.filter(packet.data(), count);
        radio.samples.add(packet.data(), count);
        if (current.burst.aired < 4096 || current.turn == 0.0) {
            for (long at = 1; at < count; at++) current.turn += packet[at] * std::conj(packet[at - 1]);
            current.burst.offset = std::arg(current.turn) / (2 * M_PI) * current.rate;
        }
        current.burst.aired += count;
        radio.bursts[radio.bursts.count - 1] = current.burst;
    }

    bool hits_primary(double frequency, double on, double off) const {
        for (size_t number = 0; number < primaries.frequencies.size(); number++)
            if (primaries.frequencies[number] == frequency)
                for (double time = on; time < off; time = primaries.is_on(number, time).second + 1e-8)
                    if (primaries.is_on(number, time).first) return true;
        return false;
    }

    // Writes a share of the whole bursts to files beside the log. Returns the file's name, or null, as JSON.
    std::string capture(const Sending &finished) {
        if (finished.late || finished.underflow || uniform(++whole_bursts) >= captured) return "null";
        const std::string name = "burst-" + std::to_string(getpid()) + "-" + radio.serial + "-" + std::to_string(whole_bursts);
        const std::string log = std::getenv("VIRTUAL_USRP_LOG");
        std::FILE *file = std::fopen((log.substr(0, log.rfind('/') + 1) + name + ".fc32").c_str(), "wb");
        if (!file || std::fwrite(samples.data(), sizeof(Sample), samples.size(), file) != samples.size()) std::abort();
        std::fclose(file);
        return '"' + name + ".fc32\"";
    }

    // The watched frequencies, and then the primaries' others.
    std::vector<double> all_frequencies() const {
        std::vector<double> all = watched;
        for (const double frequency : primaries.frequencies)
            if (!std::count(all.begin(), all.end(), frequency)) all.push_back(frequency);
        return all;
    }

    static constexpr long BUFFER = 1 << 16;  // samples that the device and its transport hold
    Air &air = Air::shared();
    Radio &radio;
    const Model &model;
    const double transport = setting("transport_seconds", radio.serial);
    Samples packet;
    const Primaries primaries;
    const std::vector<double> watched = setting_list("watched"), looked_at = all_frequencies();
    const double channel_rate = setting("channel_rate"), captured = setting("captured");
    std::mutex logging;
    Samples samples;  // of the burst that is being logged
    long whole_bursts = 0;
    std::deque<Sending> sending;
    double busy_until = 0, padded_until = 0;
};
