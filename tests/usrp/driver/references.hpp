// A device's 10 MHz and PPS, and what they do to its clock. Call all of it with the air's lock.
#pragma once

#include "air.hpp"
#include "models.hpp"
#include "settings.hpp"

#include <optional>

class References {
public:
    std::string clock_source = "internal", time_source = "internal";
    std::optional<long long> next_pps_time;

    References(Radio &own, const Model &kind) : radio(own), model(kind) {}

    bool is_locked() const { return clock_source == "gpsdo" || (has_cables && clock_source == "external"); }

    void set_clock_source(const std::string &name) {
        check(name, time_source);
        clock_source = name;
        const double now = air.now();
        radio.clock = {now, is_locked() ? 1 : 1 + 1e-6 * setting("ppm", radio.serial), radio.clock.to_device(now)};
    }

    void set_time_source(const std::string &name) {
        check(clock_source, name);
        time_source = name;
        if (!model.has(PPS_NEEDS_REFERENCE) || name == "internal") return;
        set_clock_source(name);
        if (!is_locked()) throw std::runtime_error("Error during RPC call to `set_time_source'. Failed to lock the PLL");
    }

    // Returns the time that was latched at the last edge.
    long long pass_pps_edges() {
        for (; next_edge <= air.now(); next_edge++) {
            if (model.has(NO_PPS) || time_source == "internal" || (time_source == "external" && !has_pps_cable)) continue;
            const long long old_time = radio.clock.to_device(next_edge);
            if (next_pps_time) radio.clock = {next_edge, radio.clock.pace, *next_pps_time};
            time_at_pps = model.has(LATCHES_OLD_TIME) ? old_time : next_pps_time.value_or(old_time);
            next_pps_time.reset();
        }
        return time_at_pps;
    }

private:
    void check(const std::string &clock, const std::string &time) const {
        if (model.has(ONE_REFERENCE) && clock == "external" && time == "external")
            throw std::invalid_argument("this device's one reference input cannot serve both the clock and the time");
    }

    Air &air = Air::shared();
    Radio &radio;
    const Model &model;
    const bool has_cables = setting("cables", radio.serial);
    const bool has_pps_cable = setting("pps_cable", radio.serial, has_cables);
    long long time_at_pps = 0;
    double next_edge = std::ceil(air.now()) + setting("pps_phase", radio.serial);
};
