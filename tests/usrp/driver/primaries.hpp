// Primaries that need no device. Every process works out the same ones from the air's time.
#pragma once

#include "settings.hpp"
#include "signal.hpp"

#include <mutex>

// The slots of slotted primaries and of block fading, which follow the first device's clock.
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

class Primaries {
public:
    const std::vector<double> frequencies = setting_list("primaries");

    double level(size_t number) const { return amplitude_of(of_primary(levels, number)); }

    bool are_unslotted() const { return !stays.empty(); }

    // Whether primary `number` is on at air time `time`, and until when that is sure to hold.
    std::pair<bool, double> is_on(size_t number, double time) const {
        if (availability.empty() || of_primary(availability, number) == 0) return {true, 1e300};
        if (of_primary(availability, number) == 1) return {false, 1e300};
        if (!are_unslotted()) return {slots.draw(number, time) >= of_primary(availability, number), slots.end(time)};
        const std::lock_guard lock(mutex);
        std::vector<double> &known = edges[number];
        while (known.empty() || known.back() <= time) add_stay(number, known);
        const auto next = std::upper_bound(known.begin(), known.end(), time);
        return {(next - known.begin()) % 2 == 1, *next};
    }

private:
    template <typename Value>
    static const Value &of_primary(const std::vector<Value> &values, size_t number) {
        return values.at(values.size() > 1 ? number : 0);
    }

    // Adds the times at which the primary next starts and stops.
    void add_stay(size_t number, std::vector<double> &known) const {
        const double stay = of_primary(stays, number), free = of_primary(availability, number);
        const auto draw = [&] { return uniform(((number + 1) << 40) + known.size()); };
        const auto exponential = [&] { return -std::log1p(-draw()); };
        const std::string &law = of_primary(laws, number);
        const double gap = stay * free / (1 - free);
        known.push_back(known.empty() ? gap * draw() : known.back() + gap * (law == "periodic" ? 1 : exponential()));
        known.push_back(known.back() + stay * (law == "exponential" ? exponential() : 1));
    }

    const std::vector<double> levels = setting_list("primary_dbm"), availability = setting_list("availability");
    const std::vector<double> stays = setting_list("stay_seconds");
    const std::vector<std::string> laws = setting_list<std::string>("stay_law");
    const Slots slots;
    mutable std::vector<std::vector<double>> edges{frequencies.size()};  // by primary: a start, a stop, and so on
    mutable std::mutex mutex;
};
