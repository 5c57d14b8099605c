// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "trellis.h"

#include <gnuradio/twophase/detect.h>

#include <atomic>

namespace gr::twophase {

/// One call of detect(), shared by its threads.
struct job {
    const trellis& format;
    const options& how;
    const bursts& in;
    const results& out;
    std::atomic<size_t> unclaimed{0}; ///< the first burst that no thread has taken
};

// Each takes bursts from the job until none is left, on the vector target in use.
void run_mlse(job& work);
void run_two_phase(job& work);
void run_projection(job& work);
void run_exhaustive(job& work);
void run_tracking(job& work);
void run_diversity(job& work);
void run_reduced_state(job& work);
void run_motion(job& work, float* out);

} // namespace gr::twophase
