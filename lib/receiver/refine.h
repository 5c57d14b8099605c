// SPDX-License-Identifier: GPL-3.0-or-later
// The one estimator. It grows a segment from the known symbols outwards: it detects the new
// symbols, takes a step on all parameters by the soft decisions, and repeats both until they agree.
// python/twophase/reference/refine.py states it in float64.
#pragma once

#include "steps.h"

namespace gr::twophase::receiver {

/// The model of one hypothesis, refined up to `target`; or none, if it asks for a term that the
/// known symbols do not show.
std::optional<burst> start(burst b, const hypothesis& guess, span target);
/// Grows the segment to `target`. Returns false, and stops short, once the evidence is below
/// `least`.
bool refine(burst& b, span target, double least = -INFINITY);
/// Goes on while decisions are in doubt and change. Returns how often they did.
int polish(burst& b);

/// A step on all parameters, by the beliefs about the symbols. Returns by what share of the signal
/// it has lowered the misfit.
double estimate(burst& b);
/// The steps that are too dear to take each time. Returns whether they changed the model.
bool search(burst& b, bool is_thorough = false);
/// Detects the whole segment again. Returns whether a decision has changed.
bool detect_again(burst& b, int states, const float* priors = nullptr);
/// Detects and estimates in turn, while a step is large enough to change decisions.
void settle(burst& b, double step);
/// Decisions and fading taps can agree on a wrong solution in a part of the burst. This starts
/// anew from a model whose beliefs hold only the known symbols and these priors, unless those show
/// no channel.
std::optional<burst> start_afresh(burst b, const float* priors = nullptr);

/// Whether decisions are mostly right; whether noise may well have made one wrong; and whether none
/// can be.
bool is_usable(const burst& b);
bool is_doubtful(const burst& b);
bool is_sure(const burst& b);

} // namespace gr::twophase::receiver
