// A SoapySDR driver for tests, which UHD opens as type=soapy,driver=virtual_usrp,serial=N. virtual.py has its settings.

#include "models.hpp"
#include "receiver.hpp"
#include "references.hpp"
#include "transmitter.hpp"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <thread>
#include <utility>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Stream;
using Names = std::vector<std::string>;
using Lock = std::unique_lock<Air>;

constexpr double LO_SETTLE_SECONDS = 300e-6;  // on the old frequency
constexpr double RESET_FREQUENCY = 2.5e9;
constexpr double USB_FRAME_BYTES = 8176, USB_BYTES = 16 << 20, USUAL_USB_FRAMES = 16;
constexpr double OTHER_BUFFER_SAMPLES = 1 << 19;  // that wait for a reader in a socket, or in a driver's own queue
constexpr long HEADER_BYTES = 16, SAMPLE_BYTES = 4;
constexpr double AGC_TARGET_DBFS = -20, AGC_PULL = 0.02;  // of its error, in each packet

class VirtualUsrp : public SoapySDR::Device {
public:
    VirtualUsrp(Radio &state, const Kwargs &args)
        : serial(args.at("serial")), model(model_named(setting_text("model", serial))), radio(state),
          receiver(state, serial), transmitter(state, model), references(state, model) {
        if (args.count("master_clock_rate")) fixed_clock = std::stod(args.at("master_clock_rate"));
        if (args.count("recv_frame_size")) frame_bytes = std::stol(args.at("recv_frame_size"));
        master_clock = fixed_clock.value_or(model.master_clock);
        Lock lock(air);
        if (model.has(USB_FRAMES))
            take_usb_frames(args.count("num_recv_frames") ? std::stod(args.at("num_recv_frames")) : USUAL_USB_FRAMES);
        radio.clock = {air.now(), 1 + 1e-6 * setting("ppm", serial), std::llround(setting("start_time", serial) * 1e9)};
        radio.lo_leakage = amplitude_of(setting("lo_leakage_dbfs", serial, model.lo_leakage_dbfs));
        radio.image = amplitude_of(setting("tx_image_db", serial));
        for (const int side : {SOAPY_SDR_TX, SOAPY_SDR_RX}) {
            radio.tuners[side].add({air.now(), 0, 0});
            apply_gain(side, 0);
        }
    }

    ~VirtualUsrp() override {
        log_finished();
        radio.usb_bytes = 0;
    }

    std::string getDriverKey() const override { return "virtual_usrp"; }
    std::string getHardwareKey() const override { return model.board; }
    Kwargs getHardwareInfo() const override { return model.has(NO_SERIAL) ? Kwargs{} : Kwargs{{"serial", serial}}; }
    size_t getNumChannels(int) const override { return 1; }
    double getMasterClockRate() const override { return master_clock; }

    // The antenna is remembered, and has no effect.
    Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    void setAntenna(int side, size_t, const std::string &name) override { antennas[side] = name; }
    std::string getAntenna(int side, size_t) const override { return antennas[side]; }

    // A gain is clipped to its range without a word.
    Names listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int side, size_t, const std::string &) const override {
        return {model.chains[side].least_gain, model.chains[side].most_gain, 0.25};
    }
    void setGain(int side, size_t, const std::string &, double value) override {
        Lock lock(air);
        apply_gain(side, gains[side] = std::clamp(value, model.chains[side].least_gain, model.chains[side].most_gain));
    }
    double getGain(int side, size_t, const std::string &) const override { return gains[side]; }
    SoapySDR::Range getGainRange(int side, size_t) const override { return getGainRange(side, 0, "PGA"); }
    void setGain(int side, size_t, double value) override { setGain(side, 0, "PGA", value); }
    double getGain(int side, size_t) const override { return gains[side]; }
    bool hasGainMode(int side, size_t) const override { return side == SOAPY_SDR_RX; }
    void setGainMode(int side, size_t, bool is_automatic) override { has_agc = side == SOAPY_SDR_RX ? is_automatic : has_agc; }
    bool getGainMode(int side, size_t) const override { return side == SOAPY_SDR_RX && has_agc; }

    SoapySDR::RangeList getBandwidthRange(int, size_t) const override {
        return {model.has(BANDWIDTH_RESETS) ? SoapySDR::Range(20e6, 100e6) : SoapySDR::Range(200e3, 56e6)};
    }
    void setBandwidth(int side, size_t, double value) override {
        if (std::exchange(bandwidths[side], value) == value || !model.has(BANDWIDTH_RESETS)) return;
        Lock lock(air);
        for (const int each : {SOAPY_SDR_TX, SOAPY_SDR_RX}) {
            true_los[each] = RESET_FREQUENCY;
            retune(each, air.now());
            apply_gain(each, model.chains[each].least_gain);
        }
    }
    double getBandwidth(int side, size_t) const override { return bandwidths[side]; }

    Names listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    std::string getClockSource() const override { return references.clock_source; }
    void setClockSource(const std::string &name) override {
        Lock lock(air);
        references.set_clock_source(name);
    }
    Names listTimeSources() const override { return model.has(NO_PPS) ? Names{} : listClockSources(); }
    std::string getTimeSource() const override { return references.time_source; }
    void setTimeSource(const std::string &name) override {
        Lock lock(air);
        references.set_time_source(name);
    }

    Names listSensors() const override {
        return model.name == std::string("lime") ? Names{"lms7_temp"} : Names{"ref_locked", "gps_locked"};
    }
    Names listSensors(int, size_t) const override { return {"lo_locked"}; }
    std::string readSensor(const std::string &name) const override {
        return flag(name == "gps_locked" ? setting("gps_locked", serial) : references.is_locked());
    }
    std::string readSensor(int, size_t, const std::string &) const override { return "true"; }
    SoapySDR::ArgInfo getSensorInfo(const std::string &name) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = name;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    SoapySDR::ArgInfo getSensorInfo(int, size_t, const std::string &name) const override { return getSensorInfo(name); }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{50e3, std::max(model.master_clock, master_clock)}}; }
    double getSampleRate(int side, size_t) const override { return rates[side]; }
    void setSampleRate(int side, size_t, double rate) override {
        const double multiple = std::exp2(std::floor(std::log2(61.44e6 / rate)));
        if (model.has(CLOCK_FOLLOWS) && !fixed_clock) master_clock = multiple == 2 ? rate : rate * multiple;  // as UHD does
        rates[side] = master_clock / std::clamp(std::round(master_clock / rate), 1.0, 1024.0) * (1 + model.rate_error);
        (side == SOAPY_SDR_RX ? receiver.droop : transmitter.droop).set(std::lround(master_clock / rate), model.half_bands);
    }

    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    SoapySDR::RangeList getFrequencyRange(int side, size_t, const std::string &name) const override {
        const double reach = (side == SOAPY_SDR_TX && setting("tx_shift_saturates", serial) ? rates[side] : master_clock) / 2;
        return {name == "RF" ? SoapySDR::Range(50e6, 6e9) : SoapySDR::Range(-reach, reach)};
    }
    double getFrequency(int side, size_t, const std::string &name) const override {
        return name == "RF" ? los[side] : shifts[side];
    }

    // Both directions share one command time and one queue: first in, first out, and a late command runs at once.
    void setFrequency(int side, size_t, const std::string &name, double value, const Kwargs &) override {
        const SoapySDR::Range range = getFrequencyRange(side, 0, name).front();
        const bool is_lo = name == "RF";
        Lock lock(air);
        const bool timed = command_time && model.queue && (model.has(TIMES_LO) || !is_lo);
        const double asked = timed ? radio.clock.to_air(*command_time) : air.now(), issued = air.now();
        while (!queued.empty() && (queued.front() <= air.now() || long(queued.size()) >= model.queue))
            if (queued.front() <= air.now()) queued.pop_front();
            else sleep_until(lock, queued.front());
        const double time = std::max({asked, air.now() + transport, queued.empty() ? 0 : queued.back()});
        queued.push_back(time);
        (is_lo ? los : shifts)[side] = std::clamp(value, range.minimum(), range.maximum());
        if (timed && !is_lo && side == SOAPY_SDR_TX && drops_timed_shifts) return;
        (is_lo ? true_los : true_shifts)[side] = (is_lo ? los : shifts)[side];
        const double centre = retune(side, time + is_lo * LO_SETTLE_SECONDS);
        lock.unlock();
        log_event("retune", radio, time,
                  R"(, "side": "%s", "component": "%s", "lo": %.3f, "centre": %.3f, "timed": %s, "late": %s, )"
                  R"("blocked": %.6f)",
                  side == SOAPY_SDR_RX ? "RX" : "TX", name.c_str(), true_los[side], centre, flag(timed),
                  flag(timed && time > asked + 1e-7), air.now() - issued);
    }

    bool hasHardwareTime(const std::string &) const override { return true; }
    long long getHardwareTime(const std::string &what) const override {
        Lock lock(air);
        const long long time_at_pps = references.pass_pps_edges();
        return what == "PPS" ? time_at_pps : radio.clock.to_device(air.now());
    }
    void setHardwareTime(long long ns, const std::string &what) override {
        Lock lock(air);
        references.pass_pps_edges();
        if (what == "CMD")  // UHD clears the command time by setting it to 0
            command_time = ns ? std::optional(ns) : std::nullopt;
        else if (what == "PPS")
            references.next_pps_time = ns;
        else
            radio.clock = {air.now(), radio.clock.pace, ns};
    }

    Stream *setupStream(int side, const std::string &format, const std::vector<size_t> &, const Kwargs &args) override {
        if (format != "CF32") throw std::runtime_error("The virtual USRP streams only fc32, not " + format);
        const bool honours_spp = setting("honours_spp", serial, !model.has(FIXED_PACKETS) && !model.has(RFNOC));
        packets[side] = args.count("spp") && honours_spp ? std::min(std::stoi(args.at("spp")), model.packet) : model.packet;
        if (side == SOAPY_SDR_RX && model.has(RFNOC) && frame_bytes)
            packets[side] = std::min(packets[side], (*frame_bytes - HEADER_BYTES) / SAMPLE_BYTES);
        if (side == SOAPY_SDR_TX) radio.samples.touch();
        return stream(side);
    }
    size_t getStreamMTU(Stream *which) const override { return *reinterpret_cast<long *>(which); }

    int activateStream(Stream *which, int flags, long long ns, size_t count) override {
        if (count) return SOAPY_SDR_NOT_SUPPORTED;
        Lock lock(air);
        if (model.has(CLOCK_RESTARTS) && !stream_start) radio.clock = {air.now(), radio.clock.pace, 0};
        if (which != stream(SOAPY_SDR_RX)) return 0;
        references.pass_pps_edges();
        stream_start = std::max(flags & SOAPY_SDR_HAS_TIME ? radio.clock.to_air(ns) : 0, air.now());
        cursor = 0;
        overflow_at = long(setting("overflow_after", serial, -1));
        log_event("start", radio, *stream_start,
                  R"(, "rate": %.6f, "packet": %ld, "lo": %.3f, "bandwidth": %.3f, "master_clock": %.3f, )"
                  R"("gain": %.2f)",
                  rates[SOAPY_SDR_RX], packets[SOAPY_SDR_RX], true_los[SOAPY_SDR_RX], bandwidths[SOAPY_SDR_RX], master_clock,
                  gains[SOAPY_SDR_RX]);
        return 0;
    }

    int deactivateStream(Stream *which, int, long long) override {
        Lock lock(air);
        if (which == stream(SOAPY_SDR_RX)) stream_start.reset();
        else if (model.has(STOP_DROPS_QUEUE)) transmitter.drop_queue();
        return 0;
    }

    // No sample of a packet comes before its last one has.
    int readStream(Stream *, void *const *buffers, size_t room, int &flags, long long &ns, long timeout) override {
        Lock lock(air);
        const long packet = packets[SOAPY_SDR_RX], packet_end = (cursor / packet + 1) * packet;
        const double deadline = air.now() + 1e-6 * double(timeout);
        sleep_until(lock, stream_start ? std::min(stamp_of(packet_end) + transport, deadline) : deadline);
        if (!stream_start || stamp_of(packet_end) + transport > air.now()) return SOAPY_SDR_TIMEOUT;
        const long waiting = long((air.now() - stamp_of(cursor)) * rates[SOAPY_SDR_RX]) / packet;
        if (double(waiting) > frames.value_or(OTHER_BUFFER_SAMPLES / double(packet))) return overflow(waiting * packet);
        if (overflow_at >= 0 && cursor >= overflow_at) return overflow_at = -1, overflow(4 * packet);
        const long count = std::min(long(room), packet_end - cursor);
        const double stamp = stamp_of(cursor), rate = rates[SOAPY_SDR_RX];
        flags = SOAPY_SDR_HAS_TIME;
        ns = radio.clock.to_device(stamp);
        cursor += count;
        lock.unlock();
        receiver.hear(static_cast<Sample *>(buffers[0]), count, stamp - filter_delay / 2 / rate, rate);
        if (has_agc) follow_level(static_cast<Sample *>(buffers[0]), count);
        log_returns(stamp + double(count) / rate);
        return int(count);
    }

    int writeStream(Stream *, const void *const *buffers, size_t count, int &flags, long long ns, long timeout) override {
        Lock lock(air);
        const double deadline = air.now() + 1e-6 * double(timeout);
        sleep_until(lock, std::min(transmitter.room_at(), deadline));
        if (transmitter.room_at() > air.now()) return SOAPY_SDR_TIMEOUT;
        if (flags & SOAPY_SDR_HAS_TIME && transmitter.overlaps_padding(radio.clock.to_air(ns))) return SOAPY_SDR_TIME_ERROR;
        const long taken = std::min(long(count), packets[SOAPY_SDR_TX]);
        transmitter.take(static_cast<const Sample *>(buffers[0]), taken,
                         flags & SOAPY_SDR_HAS_TIME ? std::optional(radio.clock.to_air(ns)) : std::nullopt,
                         flags & SOAPY_SDR_END_BURST && taken == long(count), rates[SOAPY_SDR_TX] * radio.clock.pace,
                         filter_delay / 2);
        return int(taken);
    }

    int readStreamStatus(Stream *, size_t &channels, int &flags, long long &ns, long timeout) override {
        log_finished();
        Lock lock(air);
        if (transmitter.statuses.empty()) sleep_until(lock, air.now() + std::min(1e-6 * double(timeout), 0.02));
        if (transmitter.statuses.empty()) return SOAPY_SDR_TIMEOUT;
        const Transmitter::Status status = transmitter.statuses.front();
        transmitter.statuses.pop_front();
        channels = 1;
        flags = SOAPY_SDR_HAS_TIME | (status.code ? 0 : SOAPY_SDR_END_BURST);
        ns = radio.clock.to_device(status.time);
        return status.code;
    }

    void closeStream(Stream *) override { log_finished(); }

private:
    Stream *stream(int side) { return reinterpret_cast<Stream *>(&packets[side]); }
    double stamp_of(long sample) const { return *stream_start + double(sample) / (rates[SOAPY_SDR_RX] * radio.clock.pace); }

    void take_usb_frames(double count) {
        double taken = (count + USUAL_USB_FRAMES) * USB_FRAME_BYTES;  // with the transmitter's
        radio.usb_bytes = taken;
        for (const Radio &other : air.radios) taken += &other == &radio ? 0 : other.usb_bytes;
        if (taken > USB_BYTES) {
            radio.usb_bytes = 0;
            throw std::runtime_error("usb rx6 submit failed: LIBUSB_ERROR_NO_MEM");
        }
        frames = count;
    }

    void apply_gain(int side, double gain) {
        if (side == SOAPY_SDR_TX) transmitter.full_scale_dbm = model.chains[side].full_scale_dbm + gain;
        else receiver.full_scale_dbm = model.chains[side].full_scale_dbm - gain;
    }

    void follow_level(const Sample *samples, long count) {
        const Chain &chain = model.chains[SOAPY_SDR_RX];
        const double error = AGC_TARGET_DBFS - 10 * std::log10(energy_of(samples, count) / double(count) + 1e-12);
        const double gain = chain.full_scale_dbm - receiver.full_scale_dbm + AGC_PULL * error;
        apply_gain(SOAPY_SDR_RX, std::clamp(gain, chain.least_gain, chain.most_gain));
    }

    // Puts the true LO and shift in force from `time` on, and returns the stream's centre.
    double retune(int side, double time) {
        Tuner &tuner = radio.tuners[side];
        const double centre = true_los[side] + (side == SOAPY_SDR_RX ? -true_shifts[side] : true_shifts[side]);
        tuner.add({std::max(time, tuner.last().from), true_los[side], centre});
        return centre;
    }

    void sleep_until(Lock &lock, double time) const {
        if (time <= air.now()) return;
        lock.unlock();
        std::this_thread::sleep_for(std::chrono::duration<double>(time - air.now()));
        lock.lock();
    }

    int overflow(long lost) {
        log_event("overflow", radio, stamp_of(cursor), R"(, "length": %ld)", lost);
        cursor += lost;
        return SOAPY_SDR_OVERFLOW;
    }

    // The first device tells of each stay of an unslotted primary that has begun by `time`.
    void log_returns(double time) {
        const Primaries &primaries = receiver.primaries;
        if (&radio != air.radios || !primaries.are_unslotted()) return;
        next_changes.resize(primaries.frequencies.size(), time);
        for (size_t number = 0; number < next_changes.size(); number++)
            for (double &change = next_changes[number]; change < time;) {
                const auto [is_on, until] = primaries.is_on(number, change);
                if (is_on && until < 1e300 && !primaries.is_on(number, change - 1e-9).first)
                    log_event("primary", radio, change, R"(, "frequency": %.3f, "off": %.9f)",
                              primaries.frequencies[number], until);
                change = until;
            }
    }

    void log_finished() {
        for (Lock lock(air); transmitter.has_finished(); lock.lock()) {
            const Transmitter::Sending finished = transmitter.take_finished();
            lock.unlock();
            transmitter.log(finished);
        }
    }

    Air &air = Air::shared();
    const std::string serial;
    const Model &model;
    const double filter_delay = setting("filter_delay", serial, model.filter_delay);
    const double transport = setting("transport_seconds", serial);
    const bool drops_timed_shifts = setting("drops_timed_shifts", serial, model.has(DROPS_TIMED_SHIFTS));
    Radio &radio;
    Receiver receiver;
    Transmitter transmitter;
    mutable References references;

    // By SOAPY_SDR_TX and SOAPY_SDR_RX.
    std::string antennas[2] = {"TX/RX", "RX2"};
    double gains[2] = {}, bandwidths[2] = {56e6, 56e6}, rates[2] = {1e6, 1e6}, los[2] = {}, shifts[2] = {};
    double true_los[2] = {}, true_shifts[2] = {};  // which the getters may not know of
    long packets[2] = {1, 1};

    bool has_agc = model.has(AGC_IS_ON);
    std::optional<double> fixed_clock, frames;  // `frames` are the packets that wait for a reader before it overflows
    std::optional<long> frame_bytes;
    double master_clock;
    std::optional<long long> command_time;
    std::deque<double> queued;  // the air times of the commands that have yet to run
    std::optional<double> stream_start;  // the timestamp of sample 0 as an air time, while it streams
    std::vector<double> next_changes;    // by primary: the first that has not been logged
    long cursor = 0, overflow_at = -1;
};

SoapySDR::KwargsList find(const Kwargs &args) {
    if (!args.count("serial")) return {};
    return {{{"serial", args.at("serial")}}};
}

SoapySDR::Device *make(const Kwargs &args) {
    Lock lock(Air::shared());
    Radio &radio = Air::shared().radio(args.at("serial"));
    lock.unlock();
    return new VirtualUsrp(radio, args);
}

const SoapySDR::Registry registry("virtual_usrp", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
