// What the virtual devices of one process share: a clock, the air and the event log.
// Times are ticks of the one sample clock, counted from the first use. Device time is that plus `offset`.
// Hold `mutex` for every call.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Time.hpp>
#include <SoapySDR/Types.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <limits>
#include <map>
#include <mutex>
#include <optional>
#include <random>
#include <sstream>
#include <vector>

using Tick = long long;
using Sample = std::complex<float>;

// One direction's tuning: as the host last set it, and as it takes effect.
struct Tuner {
    double rf = 0, bb = 0;
    std::map<Tick, double> timeline{{std::numeric_limits<Tick>::min(), 0.0}};

    double at(Tick tick) const { return std::prev(timeline.upper_bound(tick))->second; }
    Tick last_queued() const { return timeline.rbegin()->first; }
};

struct Burst {
    Tick start = 0;
    std::vector<Sample> samples;
    size_t aired = 0;  // the samples that came in time
    bool late = false, underflow = false, complete = false, logged = false;

    Tick end() const { return start + Tick(aired); }
};

struct Status {
    int code;
    Tick tick;
};

struct Radio {
    std::string serial;
    Tuner tuners[2];  // by SOAPY_SDR_TX and SOAPY_SDR_RX
    std::optional<Tick> command_time;
    std::optional<Tick> cursor;  // the next sample to read, while streaming
    std::optional<Tick> overflow_at;
    std::deque<Burst> bursts;
    std::deque<Status> statuses;
    std::mt19937 random;
};

class Air {
public:
    std::mutex mutex;

    static Air &shared() {
        static Air *air = new Air;  // never destroyed: gr-uhd's threads may outlive static objects
        return *air;
    }

    // A device's own value (`name.SERIAL`), or else the common one.
    double setting(const std::string &name, double otherwise, const std::string &serial = "") const {
        auto found = settings.find(name + "." + serial);
        if (found == settings.end()) found = settings.find(name);
        return found == settings.end() ? otherwise : std::stod(found->second);
    }

    Radio &radio(const std::string &serial) {
        auto [entry, fresh] = radios.try_emplace(serial);
        if (fresh) {
            std::seed_seq seed(serial.begin(), serial.end());
            entry->second.serial = serial;
            entry->second.random.seed(seed);
        }
        return entry->second;
    }

    double rate() const { return sample_rate; }
    long long to_ns(Tick tick) const { return SoapySDR::ticksToTimeNs(tick + offset, sample_rate); }
    Tick to_tick(long long ns) const { return SoapySDR::timeNsToTicks(ns, sample_rate) - offset; }
    Tick last_pps() const { return next_pps - std::llround(sample_rate); }
    void set_time(Tick tick, long long ns) { offset = SoapySDR::timeNsToTicks(ns, sample_rate) - tick; }
    void set_time_at_pps(long long ns) { time_at_pps = ns; }

    void set_rate(double rate) {
        const Tick tick = now();
        const long long ns = to_ns(tick);
        next_pps = tick + std::llround(double(next_pps - tick) * rate / sample_rate);
        sample_rate = rate;
        set_time(tick, ns);
    }

    // Moves the clock on. With no reader it keeps the host's pace, which UHD's waits for a PPS edge rely on.
    Tick now() {
        const auto host = std::chrono::steady_clock::now();
        const double passed = std::chrono::duration<double>(host - last_host).count() * sample_rate;
        last_host = host;
        const auto reader = slowest_reader();
        double next = clock + passed * (reader ? speed : 1.0);
        if (reader && pause) next = std::min(next, double(*reader + buffer()));
        clock = std::max(clock, next);
        const Tick tick = Tick(clock);
        for (; next_pps <= tick; next_pps += std::llround(sample_rate)) {
            if (time_at_pps) set_time(next_pps, *time_at_pps);
            time_at_pps.reset();
        }
        for (auto &[serial, radio] : radios) retire(radio, tick, reader.value_or(tick));
        return tick;
    }

    // How far a reader may lag.
    Tick buffer() const { return std::max(std::llround(buffer_seconds * sample_rate), 1LL); }

    void retune(Radio &radio, int side, const std::string &component, double value) {
        Tuner &tuner = radio.tuners[side];
        (component == "RF" ? tuner.rf : tuner.bb) = value;
        const Tick present = now(), asked = radio.command_time.value_or(present);
        Tick tick = std::max({asked, present, tuner.last_queued()});
        if (setting("one_queue", 0)) tick = std::max(tick, radio.tuners[1 - side].last_queued());
        const double frequency = side == SOAPY_SDR_RX ? tuner.rf - tuner.bb : tuner.rf + tuner.bb;
        tuner.timeline[tick] = frequency;
        log("retune", radio, tick, R"(, "side": "%s", "component": "%s", "frequency": %.3f, "timed": %s, "late": %s)",
            side == SOAPY_SDR_RX ? "RX" : "TX", component.c_str(), frequency, flag(radio.command_time.has_value()),
            flag(radio.command_time && tick > asked));
    }

    // Takes the next part of a burst. Nothing of it is sent from the first part that comes too late.
    void transmit(Radio &radio, const Sample *samples, size_t count, std::optional<Tick> start, bool last) {
        const Tick present = now();
        if (radio.bursts.empty() || radio.bursts.back().complete) {
            if (count == 0) return;
            Tick free = present;
            for (const Burst &burst : radio.bursts)
                if (burst.aired) free = std::max(free, burst.end());
            Burst &burst = radio.bursts.emplace_back();
            burst.start = start.value_or(free);
            burst.late = burst.start < free;
            if (burst.late) radio.statuses.push_back({SOAPY_SDR_TIME_ERROR, present});
        }
        Burst &burst = radio.bursts.back();
        if (count && !burst.late && !burst.underflow && burst.end() < present) {
            burst.underflow = true;
            radio.statuses.push_back({SOAPY_SDR_UNDERFLOW, burst.end()});
        }
        burst.samples.insert(burst.samples.end(), samples, samples + count);
        if (!burst.late && !burst.underflow) burst.aired = burst.samples.size();
        burst.complete = last;
    }

    // Fills `samples` from the radio's cursor on, and moves it.
    void receive(Radio &radio, Sample *samples, Tick count) {
        const Tick first = *radio.cursor;
        const Tuner &tuner = radio.tuners[SOAPY_SDR_RX];
        const double noise = power(setting("noise_dbfs", -70, radio.serial));
        const double primary = power(setting("busy_dbfs", -40, radio.serial));
        std::normal_distribution<float> normal;
        for (Tick index = 0; index < count; index++) {
            const double tuned = tuner.at(first + index);
            const bool heard = std::any_of(busy.begin(), busy.end(), [&](double at) { return near(at - tuned); });
            samples[index] = Sample{normal(radio.random), normal(radio.random)} *
                             float(std::sqrt((noise + heard * primary) / 2));
        }
        for (const auto &[serial, other] : radios) {
            if (&other == &radio) continue;
            const double gain = std::sqrt(power(setting("gain_db", 0, serial)));
            for (const Burst &burst : other.bursts)
                for (Tick tick = std::max(first, burst.start); tick < std::min(first + count, burst.end()); tick++) {
                    const double apart = other.tuners[SOAPY_SDR_TX].at(tick) - tuner.at(tick);
                    if (!near(apart)) continue;
                    const Sample path(std::polar(gain, 2 * M_PI * apart * double(tick) / sample_rate));
                    samples[tick - first] += path * burst.samples[size_t(tick - burst.start)];
                }
        }
        *radio.cursor += count;
    }

    // One line of JSON. `fields` is a printf format for the rest of the object.
    template <typename... Values>
    void log(const char *event, const Radio &radio, Tick tick, const char *fields, Values... values) {
        if (!file) return;
        std::fprintf(file, R"({"event": "%s", "device": "%s", "sample": %lld, "time": %.9f)", event,
                     radio.serial.c_str(), tick + offset, double(tick + offset) / sample_rate);
        std::fprintf(file, fields, values...);
        std::fputs("}\n", file);
        std::fflush(file);
    }

private:
    Air() {
        if (const char *text = std::getenv("VIRTUAL_USRP")) settings = SoapySDR::KwargsFromString(text);
        if (const char *path = std::getenv("VIRTUAL_USRP_LOG")) file = std::fopen(path, "a");
        std::istringstream listed(settings["busy"]);
        for (double frequency; listed >> frequency;) busy.push_back(frequency);
        speed = setting("speed", 1);
        pause = setting("pause", 1);
        buffer_seconds = setting("buffer_seconds", 0.02);
    }

    static double power(double db) { return std::pow(10, db / 10); }
    static const char *flag(bool value) { return value ? "true" : "false"; }
    bool near(double apart) const { return std::abs(apart) < sample_rate / 2; }

    std::optional<Tick> slowest_reader() const {
        std::optional<Tick> slowest;
        for (const auto &[serial, radio] : radios)
            if (radio.cursor) slowest = std::min(*radio.cursor, slowest.value_or(*radio.cursor));
        return slowest;
    }

    // A burst is logged once it is over, as a retune for it may come after its samples.
    void retire(Radio &radio, Tick present, Tick read) {
        for (Burst &burst : radio.bursts) {
            if (burst.logged || !burst.complete || (!burst.late && burst.end() > present)) continue;
            double energy = 0, peak = 0;
            for (Sample sample : burst.samples) {
                energy += std::norm(sample);
                peak = std::max(peak, double(std::abs(sample)));
            }
            const Tuner &tuner = radio.tuners[SOAPY_SDR_TX];
            const auto change = tuner.timeline.upper_bound(burst.start);
            log("burst", radio, burst.start,
                R"(, "length": %zu, "frequency": %.3f, "amplitude": %.9g, "peak": %.9g, "late": %s, "underflow": %s)"
                R"(, "retuned": %s)",
                burst.samples.size(), tuner.at(burst.start), std::sqrt(energy / double(burst.samples.size())), peak,
                flag(burst.late), flag(burst.underflow),
                flag(change != tuner.timeline.end() && change->first < burst.end()));
            if (!burst.late) radio.statuses.push_back({0, burst.end()});
            burst.logged = true;
        }
        while (!radio.bursts.empty() && radio.bursts.front().logged && radio.bursts.front().end() <= read)
            radio.bursts.pop_front();
    }

    SoapySDR::Kwargs settings;
    std::vector<double> busy;
    std::FILE *file = nullptr;
    std::map<std::string, Radio> radios;
    double speed, buffer_seconds, sample_rate = 1e6, clock = 0;
    bool pause;
    Tick offset = 0, next_pps = 1000000;
    std::optional<long long> time_at_pps;
    std::chrono::steady_clock::time_point last_host = std::chrono::steady_clock::now();
};
