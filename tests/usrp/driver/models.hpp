// What sets each kind of device apart.
#pragma once

#include <stdexcept>
#include <string>

enum Habit {
    CLOCK_FOLLOWS = 1 << 0,        // it picks its master clock to suit the rate, unless the address fixes one
    TIMES_LO = 1 << 1,
    LATCHES_OLD_TIME = 1 << 2,     // at the PPS edge that sets a new one
    ONE_REFERENCE = 1 << 3,        // one input takes either the 10 MHz or the PPS
    NO_PPS = 1 << 4,
    PPS_NEEDS_REFERENCE = 1 << 5,  // an external time source switches the clock to external too
    USB_FRAMES = 1 << 6,           // its frames come out of the 16 MB that Linux gives to all USB devices
    FIXED_PACKETS = 1 << 7,        // spp does not change them
    RFNOC = 1 << 8,                // packets follow recv_frame_size, and each late one is dropped and reported by itself
    DROPS_TIMED_SHIFTS = 1 << 9,   // its transmitter's DSP ignores a timed retune
    BANDWIDTH_RESETS = 1 << 10,    // a new bandwidth puts both LOs at 2.5 GHz and resets the gains, unseen by the getters
    STOP_DROPS_QUEUE = 1 << 11,    // what has not left when its stream is deactivated is lost
    CLOCK_RESTARTS = 1 << 12,      // from 0, whenever it begins to stream
    AGC_IS_ON = 1 << 13,
    WHOLE_BUFFERS = 1 << 14,       // a burst is padded to 4,096 samples, and one that starts within them is an error
    NO_SERIAL = 1 << 15,           // in its hardware information, for lack of which UHD cannot describe it
};

// One direction's gain, and the level of full scale at a gain of 0 dB.
struct Chain {
    double least_gain, most_gain, full_scale_dbm;
};

struct Model {
    const char *name, *board;  // in the settings, and as UHD names it
    double master_clock;       // Hz
    double rate_error;         // of a rate that it accepts, relative
    double filter_delay;       // samples from sink to source that the timestamps leave out: half in each direction
    int packet;                // the most samples in one, which is also the default
    int queue;                 // timed retunes that may wait before the next one blocks the host; 0 if it times none
    int half_bands;            // filters beside its CIC, each of which needs another factor of 2 in the decimation
    Chain chains[2];           // by SOAPY_SDR_TX and SOAPY_SDR_RX
    double lo_leakage_dbfs;    // of its transmitter
    int habits;

    bool has(Habit habit) const { return habits & habit; }
};

// The N210 and the X310 have an SBX. "soapy" stands for a radio whose SoapySDR driver sends timed bursts as it should,
// with a filter delay that no profile knows.
inline const Model MODELS[] = {
    {"b210", "B210", 32e6, 8e-9, 46, 2040, 2, 2, {{0, 89.75, -69.75}, {0, 76, 5}}, -50, CLOCK_FOLLOWS | USB_FRAMES},
    {"b200mini", "B200mini", 32e6, 8e-9, 46, 2040, 2, 2, {{0, 89.75, -69.75}, {0, 76, 5}}, -50,
     CLOCK_FOLLOWS | USB_FRAMES | ONE_REFERENCE},
    {"n210", "N210r4", 100e6, 0, 33, 363, 63, 2, {{0, 31.5, -11.5}, {0, 31.5, -5}}, -45, TIMES_LO | LATCHES_OLD_TIME},
    {"x310", "X310", 200e6, 0, 42, 1996, 32, 3, {{0, 31.5, -11.5}, {0, 31.5, -5}}, -45,
     TIMES_LO | RFNOC | DROPS_TIMED_SHIFTS},
    {"n310", "n310", 125e6, 0, 42, 1996, 0, 3, {{0, 65, -47}, {0, 75, 20}}, -50,
     RFNOC | PPS_NEEDS_REFERENCE | BANDWIDTH_RESETS},
    {"e320", "e320", 16e6, 0, 50, 1996, 0, 3, {{0, 89.75, -69.75}, {0, 76, 5}}, -50, RFNOC | PPS_NEEDS_REFERENCE},
    {"x410", "x410", 245.76e6, 0, 42, 1996, 0, 3, {{0, 60, -40}, {0, 60, 10}}, -60, RFNOC | PPS_NEEDS_REFERENCE},
    {"soapy", "Virtual SDR", 32e6, 0, 150, 1020, 0, 8, {{-20, 64, -54}, {0, 61, 5}}, -50,
     CLOCK_FOLLOWS | NO_PPS | FIXED_PACKETS | AGC_IS_ON | NO_SERIAL},
    {"lime", "LimeSDR-USB", 32e6, 0, 150, 1020, 0, 8, {{-12, 64, -54}, {-12, 61, 5}}, -45,
     CLOCK_FOLLOWS | NO_PPS | FIXED_PACKETS | STOP_DROPS_QUEUE | CLOCK_RESTARTS | NO_SERIAL},
    {"bladerf", "bladerf2", 32e6, 0, 60, 4096, 0, 8, {{-89.75, 0, 6}, {-15, 60, 5}}, -50,
     CLOCK_FOLLOWS | NO_PPS | FIXED_PACKETS | AGC_IS_ON | WHOLE_BUFFERS},
};

inline const Model &model_named(const std::string &name) {
    for (const Model &model : MODELS)
        if (name == model.name) return model;
    throw std::runtime_error("There is no virtual USRP model " + name);
}
