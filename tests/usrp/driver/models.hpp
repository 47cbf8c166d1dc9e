// What sets each kind of device apart.
#pragma once

#include <stdexcept>
#include <string>

struct Model {
    const char *name;
    double master_clock;    // Hz
    bool clock_follows;     // it picks its master clock to suit the rate, unless the address fixes one
    double rate_error;      // of a rate that it accepts, relative
    double filter_delay;    // samples from sink to source that the timestamps leave out: half in each direction
    int packet;             // the most samples in one, which is also the default
    bool honours_spp;
    int queue;              // timed retunes that may wait before the next one blocks the host; 0 if it times none
    bool times_lo;
    double most_gain[2];    // dB, by SOAPY_SDR_TX and SOAPY_SDR_RX
    bool latches_old_time;  // at the PPS edge that sets a new one
    bool one_reference;     // one input takes either the 10 MHz or the PPS
    bool has_pps;
};

inline const Model MODELS[] = {
    {"b210", 32e6, true, 8e-9, 46, 2040, true, 2, false, {89.75, 76}, false, false, true},
    {"b200mini", 32e6, true, 8e-9, 46, 2040, true, 2, false, {89.75, 76}, false, true, true},
    {"n210", 100e6, false, 0, 33, 363, true, 63, true, {31.5, 31.5}, true, false, true},
    {"x310", 200e6, false, 0, 42, 1996, true, 32, true, {31.5, 31.5}, false, false, true},
    // Stands for a radio behind SoapySDR, with a filter delay that no profile knows.
    {"lime", 32e6, true, 0, 150, 1020, false, 0, false, {64, 61}, false, true, false},
};

inline const Model &model_named(const std::string &name) {
    for (const Model &model : MODELS)
        if (name == model.name) return model;
    throw std::runtime_error("There is no virtual USRP model " + name);
}
