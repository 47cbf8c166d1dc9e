// The settings that virtual.py passes in the environment.
#pragma once

#include <SoapySDR/Types.hpp>

#include <cstdlib>
#include <sstream>
#include <string>
#include <vector>

// A device's own value (`name.SERIAL`), or else the common one.
inline std::string setting_text(const std::string &name, const std::string &serial = "") {
    static const auto &all = *new SoapySDR::Kwargs(SoapySDR::KwargsFromString(std::getenv("VIRTUAL_USRP")));
    auto found = all.find(name + "." + serial);
    if (found == all.end()) found = all.find(name);
    return found == all.end() ? "" : found->second;
}

template <typename Value = double>
std::vector<Value> setting_list(const std::string &name, const std::string &serial = "") {
    std::istringstream listed(setting_text(name, serial));
    std::vector<Value> values;
    for (Value value; listed >> value;) values.push_back(value);
    return values;
}

inline double setting(const std::string &name, const std::string &serial = "", double otherwise = 0) {
    const std::vector<double> values = setting_list(name, serial);
    return values.empty() ? otherwise : values.front();
}
