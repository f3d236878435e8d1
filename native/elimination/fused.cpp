#include "elimination/fused.hpp"

// The loader picks a clone, which the thread sanitizer's start-up cannot bear.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && \
    !defined(__SANITIZE_THREAD__)
#define WIDEST_VECTORS __attribute__((target_clones("avx2", "default"), flatten))
#else
#define WIDEST_VECTORS
#endif

namespace orbitlift {
namespace {

// Tries each number of rows in turn, so that the loop over them is unrolled.
template <bool kAdd, unsigned kRows = 0>
void add_product(double* __restrict sum, int length, double scale, const double* const* rows,
                 unsigned count) {
  if constexpr (kRows <= Schedule::kMostInputs) {
    if (count > kRows) return add_product<kAdd, kRows + 1>(sum, length, scale, rows, count);
  }
  for (int i = 0; i < length; ++i) {
    double product = scale;
    for (unsigned k = 0; k != kRows; ++k) product *= rows[k][i];
    sum[i] = kAdd ? sum[i] + product : product;
  }
}

}  // namespace

WIDEST_VECTORS void sum_of_products(double* tile, const Tiling& tiling,
                                    const double* const* tables) {
  const int length = tiling.shared_run, inputs = static_cast<int>(tiling.inputs.size());
  for (int run = 0; run * length < tiling.tile; ++run) {
    for (int value = 0; value < tiling.summed_size; ++value) {
      const double* rows[Schedule::kMostInputs];
      double scale = 1;
      unsigned count = 0;
      for (int k = 0; k < inputs; ++k) {
        const Access& access = tiling.inputs[k];
        const double* first = tables[k] + access.start(value) + access.run_starts[run];
        access.constant ? void(scale *= *first) : void(rows[count++] = first);
      }
      value == 0 ? add_product<false>(tile + run * length, length, scale, rows, count)
                 : add_product<true>(tile + run * length, length, scale, rows, count);
    }
  }
}

WIDEST_VECTORS double share_out(const double* ratios, double* terms, const Tiling& tiling,
                                int value, const double* const* tables, double* const* beliefs) {
  const int length = tiling.shared_run, inputs = static_cast<int>(tiling.inputs.size());
  for (int run = 0; run * length < tiling.tile; ++run) {
    const double* rows[Schedule::kMostInputs + 1] = {ratios + run * length};
    double scale = 1;
    unsigned count = 1;
    for (int k = 0; k < inputs; ++k) {
      const Access& access = tiling.inputs[k];
      const double* first = tables[k] + access.start(value) + access.run_starts[run];
      access.constant ? void(scale *= *first) : void(rows[count++] = first);
    }
    add_product<false>(terms + run * length, length, scale, rows, count);
  }
  for (int k = 0; k < inputs; ++k) {
    if (beliefs[k]) tiling.inputs[k].scatter(terms, beliefs[k] + tiling.inputs[k].start(value));
  }
  return sum_of(terms, tiling.tile);
}

}  // namespace orbitlift
