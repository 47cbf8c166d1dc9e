// A SoapySDR driver for tests, which UHD opens as type=soapy,driver=virtual_usrp,serial=N. virtual.py has its settings.

#include "air.hpp"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <stdexcept>
#include <thread>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Stream;
using Names = std::vector<std::string>;
using Lock = std::unique_lock<std::mutex>;

constexpr double MASTER_CLOCK = 32e6;
constexpr Tick PACKET = 500;

class VirtualUsrp : public SoapySDR::Device {
public:
    explicit VirtualUsrp(Radio &state) : radio(state) {}

    std::string getDriverKey() const override { return "virtual_usrp"; }
    std::string getHardwareKey() const override { return "virtual_usrp"; }
    size_t getNumChannels(int) const override { return 1; }
    double getMasterClockRate() const override { return MASTER_CLOCK; }

    // These are remembered, and have no effect.
    Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    void setAntenna(int side, size_t, const std::string &name) override { antennas[side] = name; }
    std::string getAntenna(int side, size_t) const override { return antennas[side]; }
    Names listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int, size_t, const std::string &) const override { return {0, 90, 0.25}; }
    void setGain(int side, size_t, const std::string &, double value) override { gains[side] = value; }
    double getGain(int side, size_t, const std::string &) const override { return gains[side]; }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{200e3, 56e6}}; }
    void setBandwidth(int side, size_t, double value) override { bandwidths[side] = value; }
    double getBandwidth(int side, size_t) const override { return bandwidths[side]; }
    Names listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    void setClockSource(const std::string &name) override { clock_source = name; }
    std::string getClockSource() const override { return clock_source; }
    Names listTimeSources() const override { return listClockSources(); }
    void setTimeSource(const std::string &name) override { time_source = name; }
    std::string getTimeSource() const override { return time_source; }

    Names listSensors() const override { return {"ref_locked"}; }
    Names listSensors(int, size_t) const override { return {"lo_locked"}; }
    std::string readSensor(const std::string &) const override { return "true"; }
    std::string readSensor(int, size_t, const std::string &) const override { return "true"; }
    SoapySDR::ArgInfo getSensorInfo(const std::string &name) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = name;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    SoapySDR::ArgInfo getSensorInfo(int, size_t, const std::string &name) const override { return getSensorInfo(name); }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e3, MASTER_CLOCK}}; }
    void setSampleRate(int, size_t, double rate) override {
        Lock lock(air.mutex);
        air.set_rate(rate);
    }
    double getSampleRate(int, size_t) const override {
        Lock lock(air.mutex);
        return air.rate();
    }

    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string &name) const override {
        return {name == "RF" ? SoapySDR::Range(50e6, 6e9) : SoapySDR::Range(-MASTER_CLOCK / 2, MASTER_CLOCK / 2)};
    }
    void setFrequency(int side, size_t, const std::string &name, double value, const Kwargs &) override {
        const SoapySDR::Range range = getFrequencyRange(side, 0, name).front();
        Lock lock(air.mutex);
        air.retune(radio, side, name, std::clamp(value, range.minimum(), range.maximum()));
    }
    double getFrequency(int side, size_t, const std::string &name) const override {
        Lock lock(air.mutex);
        return name == "RF" ? radio.tuners[side].rf : radio.tuners[side].bb;
    }

    bool hasHardwareTime(const std::string &) const override { return true; }
    long long getHardwareTime(const std::string &what) const override {
        Lock lock(air.mutex);
        const Tick now = air.now();
        return to_ns(what == "PPS" ? air.last_pps() : now);
    }
    void setHardwareTime(long long ns, const std::string &what) override {
        Lock lock(air.mutex);
        const Tick now = air.now();
        if (what == "CMD")  // UHD clears the command time by setting it to 0
            radio.command_time = ns ? std::optional(to_tick(ns)) : std::nullopt;
        else if (what == "PPS")
            air.set_time_at_pps(ns);
        else
            air.set_time(now, ns);
    }

    Stream *setupStream(int side, const std::string &format, const std::vector<size_t> &, const Kwargs &) override {
        if (format != "CF32") throw std::runtime_error("The virtual USRP streams only fc32, not " + format);
        return stream(side);
    }
    size_t getStreamMTU(Stream *) const override { return PACKET; }

    int activateStream(Stream *which, int flags, long long ns, size_t count) override {
        if (which != stream(SOAPY_SDR_RX)) return 0;
        if (count) return SOAPY_SDR_NOT_SUPPORTED;
        Lock lock(air.mutex);
        const Tick now = air.now();
        radio.cursor = flags & SOAPY_SDR_HAS_TIME ? std::max(to_tick(ns), now) : now;
        const double after = air.setting("overflow_after", -1, radio.serial);
        radio.overflow_at = after < 0 ? std::nullopt : std::optional(*radio.cursor + Tick(after));
        air.log("start", radio, *radio.cursor, "%s", "");
        return 0;
    }

    int deactivateStream(Stream *which, int, long long) override {
        Lock lock(air.mutex);
        air.now();
        if (which == stream(SOAPY_SDR_RX)) radio.cursor.reset();
        return 0;
    }

    int readStream(Stream *, void *const *buffers, size_t room, int &flags, long long &ns, long timeout) override {
        Lock lock(air.mutex);
        const Tick wanted = std::min({Tick(room), PACKET, air.buffer()});
        Tick ready = 0;
        const auto enough = [&] { return radio.cursor && (ready = air.now() - *radio.cursor) >= wanted; };
        // gr-uhd's stop() reads until a timeout.
        if (!wait(lock, timeout, enough)) return SOAPY_SDR_TIMEOUT;
        if (radio.overflow_at && *radio.overflow_at <= *radio.cursor) {
            radio.overflow_at.reset();
            return overflow(Tick(air.setting("overflow_samples", 1000, radio.serial)));
        }
        if (ready > air.buffer()) return overflow(ready);
        Tick count = std::min(Tick(room), ready);
        if (radio.overflow_at) count = std::min(count, *radio.overflow_at - *radio.cursor);
        flags = SOAPY_SDR_HAS_TIME;
        ns = to_ns(*radio.cursor);
        air.receive(radio, static_cast<Sample *>(buffers[0]), count);
        return int(count);
    }

    int writeStream(Stream *, const void *const *buffers, size_t count, int &flags, long long ns, long) override {
        Lock lock(air.mutex);
        const auto start = flags & SOAPY_SDR_HAS_TIME ? std::optional(to_tick(ns)) : std::nullopt;
        air.transmit(radio, static_cast<const Sample *>(buffers[0]), count, start, flags & SOAPY_SDR_END_BURST);
        return int(count);
    }

    int readStreamStatus(Stream *, size_t &channels, int &flags, long long &ns, long timeout) override {
        Lock lock(air.mutex);
        if (!wait(lock, timeout, [&] { return air.now(), !radio.statuses.empty(); })) return SOAPY_SDR_TIMEOUT;
        const Status status = radio.statuses.front();
        radio.statuses.pop_front();
        channels = 1;
        flags = SOAPY_SDR_HAS_TIME | (status.code ? 0 : SOAPY_SDR_END_BURST);
        ns = to_ns(status.tick);
        return status.code;
    }

private:
    Stream *stream(int side) { return reinterpret_cast<Stream *>(&radio.tuners[side]); }

    int overflow(Tick lost) {
        air.log("overflow", radio, *radio.cursor, R"(, "length": %lld)", lost);
        *radio.cursor += lost;
        return SOAPY_SDR_OVERFLOW;
    }

    // Polls, as nothing signals a clock that runs by itself.
    template <typename Condition>
    static bool wait(Lock &lock, long microseconds, Condition met) {
        const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(microseconds);
        while (!met()) {
            if (std::chrono::steady_clock::now() >= deadline) return false;
            lock.unlock();
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
            lock.lock();
        }
        return true;
    }

    Tick skew() const { return Tick(air.setting("clock_offset", 0, radio.serial)); }
    long long to_ns(Tick tick) const { return air.to_ns(tick + skew()); }
    Tick to_tick(long long ns) const { return air.to_tick(ns) - skew(); }

    Air &air = Air::shared();
    Radio &radio;
    std::string antennas[2] = {"TX/RX", "RX2"}, clock_source = "internal", time_source = "internal";
    double gains[2] = {}, bandwidths[2] = {56e6, 56e6};
};

SoapySDR::KwargsList find(const Kwargs &args) {
    if (!args.count("serial")) return {};
    return {{{"serial", args.at("serial")}}};
}

SoapySDR::Device *make(const Kwargs &args) {
    Lock lock(Air::shared().mutex);
    return new VirtualUsrp(Air::shared().radio(args.at("serial")));
}

const SoapySDR::Registry registry("virtual_usrp", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
