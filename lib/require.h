// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace gr::twophase {

/// The parts as one text.
template <class... Parts>
std::string joined(const Parts&... parts) {
    std::ostringstream text;
    (text << ... << parts);
    return text.str();
}

/// Throws std::invalid_argument with the parts as its message, unless `ok`.
template <class... Parts>
void require(bool ok, const Parts&... parts) {
    if (!ok)
        throw std::invalid_argument(joined(parts...));
}

} // namespace gr::twophase
