// One device's bursts: onto the air if they come in time, and into the event log once they are over.
#pragma once

#include "receiver.hpp"

#include <SoapySDR/Errors.h>

#include <cstdio>
#include <deque>
#include <optional>

// One line of JSON. `fields` is a printf format for the rest of the object.
template <typename... Values>
void log_event(const char *event, const Radio &radio, double air_time, const char *fields, Values... values) {
    static const int file = open(std::getenv("VIRTUAL_USRP_LOG"), O_WRONLY | O_APPEND);
    char line[2048];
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
        bool late = false, underflow = false, complete = false;
    };

    std::deque<Status> statuses;

    explicit Transmitter(Radio &own) : radio(own) {}

    // The air time at which the device will have room for another packet.
    double room_at() const {
        const Sending *last = sending.empty() ? nullptr : &sending.back();
        return last && !last->late ? last->stamp + double(last->length - BUFFER) / last->rate : 0;
    }

    // Takes the next packet. Nothing of a burst is sent from the first packet that comes too late.
    // `stamp` is the burst's timestamp as an air time, and its samples leave `delay` samples after that.
    void take(const Sample *samples, long count, std::optional<double> stamp, bool is_last, double rate, double delay) {
        const double now = air.now();
        if (sending.empty() || sending.back().complete) {
            if (count == 0) return;
            const double free = std::max(now, busy_until);
            Sending &fresh = sending.emplace_back(Sending{stamp.value_or(free), rate, now});
            fresh.late = fresh.stamp < free - 0.5 / rate;
            fresh.burst = {fresh.stamp + delay / rate, rate, radio.samples.count, 0};
            if (fresh.late) statuses.push_back({SOAPY_SDR_TIME_ERROR, now});
            else radio.bursts.add(fresh.burst);
        }
        Sending &current = sending.back();
        if (count && current.length && !current.late && !current.underflow && busy_until < now) {
            current.underflow = true;
            statuses.push_back({SOAPY_SDR_UNDERFLOW, busy_until});
        }
        current.length += count;
        current.complete = is_last;
        if (current.late || current.underflow) return;
        for (long index = 0; index < count; index++) radio.samples.add(samples[index]);
        radio.bursts[radio.bursts.count - 1].aired = current.burst.aired = current.length;
        busy_until = current.stamp + double(current.length) / rate;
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
    void log(const Sending &finished) const {
        const Burst &burst = finished.burst;
        const auto power_at = [&](long index) { return std::norm(radio.samples[burst.first + index]); };
        double energy = 0;
        float peak = 0;
        for (long index = 0; index < burst.aired; index++) energy += power_at(index), peak = std::max(peak, power_at(index));
        long first = 0, end = burst.aired;  // of the part that sounds
        while (first < end && power_at(first) <= 1e-4f * peak) first++;
        while (first < end && power_at(end - 1) <= 1e-4f * peak) end--;
        const double on = burst.start + double(first) / burst.rate, off = burst.start + double(end) / burst.rate;
        const auto [tuning, change] = radio.tuners[SOAPY_SDR_TX].at(on);
        Samples middle(std::min(end - first, 1L << 14));
        for (long index = 0, from = (first + end - long(middle.size())) / 2; index < long(middle.size()); index++)
            middle[index] = radio.samples[burst.first + from + index];
        log_event("burst", radio, finished.stamp,
                  R"(, "length": %ld, "rate": %.6f, "handed": %.9f, "on": %.9f, "off": %.9f, "energy": %.9g, )"
                  R"("peak": %.9g, "lo": %.3f, "centre": %.3f, "channels": [%s], "late": %s, "underflow": %s, )"
                  R"("retuned": %s, "over_primary": %s)",
                  finished.length, burst.rate / radio.clock.pace, finished.handed, on, off, energy, std::sqrt(peak),
                  tuning.lo, tuning.centre, listed(occupied(middle, burst, tuning, watched)).c_str(),
                  flag(finished.late), flag(finished.underflow), flag(change < off),
                  flag(hits_primary(occupied(middle, burst, tuning, primaries.frequencies), on, off)));
    }

private:
    // Those of `frequencies` on which these samples put a fair share of their power.
    std::vector<double> occupied(const Samples &samples, const Burst &burst, const Tuning &tuning,
                                 const std::vector<double> &frequencies) const {
        double power = 0;
        for (const Sample sample : samples) power += std::norm(sample) / double(samples.size());
        std::vector<double> found;
        for (const double frequency : frequencies) {
            const double centre = (frequency - tuning.centre) / burst.rate;
            if (std::abs(centre) < 0.5 && power_near(samples, centre, channel_rate / burst.rate) > 1e-3 * power)
                found.push_back(frequency);
        }
        return found;
    }

    bool hits_primary(const std::vector<double> &frequencies, double on, double off) const {
        for (size_t number = 0; number < primaries.frequencies.size(); number++)
            if (std::count(frequencies.begin(), frequencies.end(), primaries.frequencies[number]))
                for (double time = on; time < off; time = primaries.is_on(number, time).second + 1e-8)
                    if (primaries.is_on(number, time).first) return true;
        return false;
    }

    static std::string listed(const std::vector<double> &values) {
        std::string text;
        for (const double value : values) text += (text.empty() ? "" : ", ") + std::to_string(value);
        return text;
    }

    static constexpr long BUFFER = 1 << 16;  // samples that the device and its transport hold
    Air &air = Air::shared();
    Radio &radio;
    const Primaries primaries;
    const std::vector<double> watched = setting_list("watched");
    const double channel_rate = setting("channel_rate");
    std::deque<Sending> sending;
    double busy_until = 0;
};
