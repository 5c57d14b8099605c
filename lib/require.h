// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <sstream>
#include <stdexcept>

namespace gr::twophase {

/// Throws std::invalid_argument, with the parts as its message, unless `ok`.
template <class... Parts>
void require(bool ok, const Parts&... parts) {
    if (ok)
        return;
    std::ostringstream message;
    (message << ... << parts);
    throw std::invalid_argument(message.str());
}

} // namespace gr::twophase
