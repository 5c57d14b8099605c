// SPDX-License-Identifier: GPL-3.0-or-later
// The joint-fit criterion on every possible payload.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/detectors/exhaustive.cc"
#include <hwy/foreach_target.h>

#include "kernel/trellis/branches-inl.h"
#include "kernel/batch/channel_fit-inl.h"
#include "kernel/models/joint_fit-inl.h"
#include "kernel/batch/soft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::twophase::HWY_NAMESPACE {

/// Counts through the payloads, and redoes a path only from the first symbol that changed.
template <class Model>
class Enumeration {
public:
    Enumeration(const Model& model, Batch& batch)
        : d_model(model), d_batch(batch), d_format(batch.format), d_outputs(Table::room(d_format)),
          d_table(d_format, d_outputs.data()), d_paths((d_format.steps.size() + 1) * model.size()),
          d_states(d_format.steps.size() + 1), d_by_point(d_format.payload_len << d_format.bits) {
        for (size_t n = 0; n < d_format.steps.size(); ++n)
            if (d_format.steps[n].new_bits)
                d_data_steps.push_back(n);
    }

    void set_taps(const Complex* taps) { d_table.set_taps(taps); }
    void set_costs(const step& now, const Real* costs) { d_table.set_costs(now, costs); }

    /// Leaves the decisions in the batch and the rivals' scores in `soft`. Returns the best score.
    HWY_NOINLINE Real decide(SoftOutput& soft) {
        const size_t length = d_format.payload_len, bits = d_format.bits;
        const uint32_t points = d_model.shape.points();
        const bool full_ml = d_batch.how.noise_var.has_value();
        const Real noise_var = full_ml ? d_batch.given_noise_var() : all(0.0f);
        for (size_t n = 0; n < length * points; ++n)
            d_by_point[n] = all(INFINITY);
        d_model.start(d_paths.data());
        Real best = all(INFINITY);
        Int winner = all_int(0);
        for (uint32_t payload = 0; payload < 1u << (length * bits); ++payload) {
            typename Model::System system;
            Real score = d_model.residual(follow(payload), system);
            if (full_ml)
                score = hn::MulAdd(system.log_determinant(d_model.shape.taps()), noise_var, score);
            winner = select(score < best, all_int(payload), winner);
            best = hn::Min(score, best);
            for (size_t index = 0; d_batch.soft && index < length; ++index) {
                Real& entry = d_by_point[index * points + value(payload, index)];
                entry = hn::Min(entry, score);
            }
        }
        for (size_t index = 0; index < length; ++index) {
            d_batch.symbols[index] =
                hn::And(hn::ShiftRightSame(winner, shift(index)), all_int(points - 1));
            if (d_batch.soft)
                soft.record(index, &d_by_point[index * points], points);
        }
        return best;
    }

private:
    using Table = BranchTable<decltype(Model::shape), 1>;

    const Model d_model;
    Batch& d_batch;
    const trellis& d_format;
    Buffer<Real> d_outputs;
    const Table d_table;
    Buffer<Real> d_paths;           // the current payload's path before each step
    std::vector<uint32_t> d_states; // and its state there
    Buffer<Real> d_by_point;
    std::vector<size_t> d_data_steps;

    int shift(size_t index) const { return int(d_format.payload_len - 1 - index) * d_format.bits; }
    uint32_t digit(uint32_t payload, size_t index) const {
        return payload >> shift(index) & (d_model.shape.points() - 1);
    }

    /// What a data symbol stands for.
    uint32_t value(uint32_t payload, size_t index) const {
        if (!d_format.differential())
            return digit(payload, index);
        const int known = d_format.references[index];
        const uint32_t before = known == trellis::follows_data ? digit(payload, index - 1) : known;
        return d_format
            .step_values[(digit(payload, index) - before) & (d_model.shape.points() - 1)];
    }

    /// The sums of the whole burst. Payloads must come in order.
    HWY_INLINE const Real* follow(uint32_t payload) {
        size_t index =
            payload ? d_format.payload_len - 1 - __builtin_ctz(payload) / d_format.bits : 0;
        size_t n = payload ? d_data_steps[index] : 0;
        Real* path = d_paths.data() + n * d_model.size();
        for (; n < d_format.steps.size(); ++n, path += d_model.size()) {
            const step now = d_format.steps[n];
            const uint32_t k =
                (d_states[n] << now.new_bits) + (now.new_bits ? digit(payload, index++) : 0);
            extend_whole(d_model, path, n, d_table.at(now.first_branch + k), path + d_model.size());
            d_states[n + 1] = k & (now.next_states - 1);
        }
        return path;
    }
};

template <class Shape>
struct Exhaustive {
    static void run(job& work) { work.format.guard ? run_as<true>(work) : run_as<false>(work); }

    template <bool Guard>
    static void run_as(job& work) {
        using Model = JointFit<Shape, Guard>;
        Batch batch(work);
        ChannelFit<Shape> fit(batch);
        Enumeration<Model> payloads(Model(batch), batch);
        SoftOutput soft(batch);
        while (batch.load()) {
            fit.start();
            fit.hand_to(payloads);
            const Real score = payloads.decide(soft);
            fit.to_decisions();
            if (batch.soft)
                soft.finish(score, 1, Priors(batch));
            batch.store();
        }
    }
};

void exhaustive_kernel(job& work) { run_shaped<Exhaustive, 2, 0>(work); }

} // namespace gr::twophase::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::twophase {
HWY_EXPORT(exhaustive_kernel);
void run_exhaustive(job& work) { HWY_DYNAMIC_DISPATCH(exhaustive_kernel)(work); }
} // namespace gr::twophase
#endif
