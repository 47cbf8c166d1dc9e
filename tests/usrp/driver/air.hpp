// What the virtual devices of all processes share, in one mapped file: each one's clock, tuning and bursts.
// "Air time" is true time, in seconds since the air was made. It never waits for anybody.
#pragma once

#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdlib>
#include <stdexcept>
#include <string>
#include <vector>

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;

// Keeps the last SIZE items that were added.
template <typename Item, long SIZE>
struct Ring {
    long count;
    Item items[SIZE];

    long oldest() const { return count > SIZE ? count - SIZE : 0; }
    Item &operator[](long number) { return items[number % SIZE]; }
    const Item &operator[](long number) const { return items[number % SIZE]; }
    Item &add(const Item &item) { return (*this)[count++] = item; }
    const Item &last() const { return (*this)[count - 1]; }

    void add(const Item *more, long length) {
        const long before_end = std::min(length, SIZE - count % SIZE);
        std::copy_n(more, before_end, &(*this)[count]);
        std::copy_n(more + before_end, length - before_end, items);
        count += length;
    }

    // Takes the page faults now, which would otherwise slow the first pass through it.
    void touch() {
        for (volatile char *page = reinterpret_cast<char *>(items); page < reinterpret_cast<char *>(items + SIZE); page += 4096)
            *page = *page;
    }

    void copy(long number, long length, Item *out) const {
        const long before_end = std::min(length, SIZE - number % SIZE);
        std::copy_n(&(*this)[number], before_end, out);
        std::copy_n(items, std::min(length - before_end, SIZE), out + before_end);
    }
};

// Nominal frequencies, in force from air time `from`.
struct Tuning {
    double from, lo, centre;
};

struct Tuner : Ring<Tuning, 256> {
    // The tuning at `time`, and the time of the next change.
    std::pair<Tuning, double> at(double time) const {
        long number = count - 1;
        while (number > oldest() && (*this)[number].from > time) number--;
        return {(*this)[number], number + 1 < count ? (*this)[number + 1].from : 1e300};
    }
};

struct Burst {
    double start, rate;  // on the air, and samples a second of air time
    long first, aired;   // its first sample's number in the device's ring, and how many came in time
    double full_scale;   // as an amplitude, in the root of a milliwatt
    double offset;       // Hz from the stream's centre to its own

    double end() const { return start + double(aired) / rate; }
};

// A device's own time, in nanoseconds.
struct Clock {
    double anchor, pace;  // an air time, and its oscillator's frequency over the nominal one
    long long at_anchor;

    long long to_device(double air) const { return at_anchor + std::llround((air - anchor) * pace * 1e9); }
    double to_air(long long ns) const { return anchor + double(ns - at_anchor) * 1e-9 / pace; }
};

struct Radio {
    char serial[32];
    Clock clock;
    double lo_leakage, image;  // of its transmitter, as amplitudes: against full scale, and against the signal
    double usb_bytes;          // that its frames take
    Tuner tuners[2];  // by SOAPY_SDR_TX and SOAPY_SDR_RX
    Ring<Burst, 256> bursts;
    Ring<Sample, 1 << 22> samples;

    // `length` samples of a burst from its sample `first` on, which are silent outside it.
    void copy_burst(const Burst &burst, long first, long length, Samples &out) const {
        const long from = std::clamp(-first, 0L, length), end = std::clamp(burst.aired - first, from, length);
        out.resize(length);
        std::fill(out.begin(), out.begin() + from, 0);
        if (from < end) samples.copy(burst.first + first + from, end - from, out.data() + from);
        std::fill(out.begin() + end, out.end(), 0);
    }
};

struct Air {
    double more_loss_db;  // on every path between two devices. It comes first, as virtual.py writes it.
    pthread_mutex_t mutex;
    double origin;  // on the host's steady clock. Whole seconds of air time are the host's, as with a GPS PPS.
    int count;
    Radio radios[8];

    static Air &shared() {
        static Air *air = open();
        return *air;
    }

    double now() const { return seconds<std::chrono::steady_clock>() - origin; }

    Radio &radio(const std::string &serial) {
        for (int index = 0; index < count; index++)
            if (serial == radios[index].serial) return radios[index];
        if (count == 8) throw std::runtime_error("The air holds at most 8 virtual devices");
        serial.copy(radios[count].serial, sizeof(Radio::serial) - 1);
        return radios[count++];
    }

    // For std::unique_lock. A process that is killed does not keep the lock.
    void lock() {
        if (pthread_mutex_lock(&mutex) == EOWNERDEAD) pthread_mutex_consistent(&mutex);
    }
    void unlock() { pthread_mutex_unlock(&mutex); }

private:
    template <typename HostClock>
    static double seconds() {
        return std::chrono::duration<double>(HostClock::now().time_since_epoch()).count();
    }

    static Air *open() {
        const int file = ::open(std::getenv("VIRTUAL_USRP_AIR"), O_RDWR);
        if (file < 0 || flock(file, LOCK_EX) || ftruncate(file, sizeof(Air)))
            throw std::runtime_error("Cannot open the air's file");
        auto *air = static_cast<Air *>(mmap(nullptr, sizeof(Air), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
        if (air->origin == 0) {
            pthread_mutexattr_t kind;
            pthread_mutexattr_init(&kind);
            pthread_mutexattr_setpshared(&kind, PTHREAD_PROCESS_SHARED);
            pthread_mutexattr_setrobust(&kind, PTHREAD_MUTEX_ROBUST);
            pthread_mutex_init(&air->mutex, &kind);
            air->origin = seconds<std::chrono::steady_clock>() - std::fmod(seconds<std::chrono::system_clock>(), 1);
        }
        flock(file, LOCK_UN);
        close(file);
        return air;
    }
};
