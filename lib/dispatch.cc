// SPDX-License-Identifier: GPL-3.0-or-later
#include "dispatch.h"
#include "require.h"

#include <gnuradio/twophase/kernel.h>

#include <hwy/targets.h>

#include <cstdlib>
#include <strings.h>

namespace gr::twophase {

namespace {

// Highway gives faster targets lower bits.
const std::vector<int64_t>& runnable_targets() {
    static const std::vector<int64_t> targets = [] {
        std::vector<int64_t> found;
        for (int64_t rest = (hwy::SupportedTargets() & HWY_TARGETS) | HWY_STATIC_TARGET; rest;
             rest &= rest - 1)
            found.push_back(rest & -rest);
        return found;
    }();
    return targets;
}

int64_t apply_override() {
    const char* wanted = std::getenv("TWOPHASE_KERNEL");
    if (!wanted || !*wanted)
        return runnable_targets().front();
    int64_t chosen = 0;
    std::string names;
    for (int64_t target : runnable_targets()) {
        names += std::string(" ") + hwy::TargetName(target);
        if (strcasecmp(wanted, hwy::TargetName(target)) == 0)
            chosen = target;
    }
    require(chosen != 0, "TWOPHASE_KERNEL=", wanted,
            " is not a vector target of this machine; unset it or use one of:", names);
    hwy::DisableTargets(chosen - 1);
    return chosen;
}

} // namespace

int64_t choose_target() {
    static const int64_t target = apply_override();
    return target;
}

std::vector<std::string> kernels() {
    std::vector<std::string> names;
    for (int64_t target : runnable_targets())
        names.emplace_back(hwy::TargetName(target));
    return names;
}

std::string kernel() { return hwy::TargetName(choose_target()); }

} // namespace gr::twophase
