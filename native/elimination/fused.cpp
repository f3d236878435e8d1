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

// Multiplies the inputs along one run, and `first_row` too unless that is null.
template <bool kAdd>
void multiply_run(double* sum, const Tiling& tiling, const double* const* tables, int value,
                  int run, const double* first_row = nullptr) {
  const double* rows[Schedule::kMostInputs + 1];
  unsigned count = 0;
  if (first_row) rows[count++] = first_row;
  double scale = 1;
  for (std::size_t k = 0; k < tiling.inputs.size(); ++k) {
    const Access& access = tiling.inputs[k];
    const double* first = tables[k] + access.start(value) + access.run_starts[run];
    access.constant ? void(scale *= *first) : void(rows[count++] = first);
  }
  add_product<kAdd>(sum + run * tiling.shared_run, tiling.shared_run, scale, rows, count);
}

}  // namespace

WIDEST_VECTORS void sum_of_products(double* tile, const Tiling& tiling,
                                    const double* const* tables) {
  for (int run = 0; run * tiling.shared_run < tiling.tile; ++run) {
    multiply_run<false>(tile, tiling, tables, 0, run);
    for (int value = 1; value < tiling.summed_size; ++value) {
      multiply_run<true>(tile, tiling, tables, value, run);
    }
  }
}

WIDEST_VECTORS double share_out(const double* ratios, double* terms, const Tiling& tiling,
                                int value, const double* const* tables, double* const* beliefs) {
  for (int run = 0; run * tiling.shared_run < tiling.tile; ++run) {
    multiply_run<false>(terms, tiling, tables, value, run, ratios + run * tiling.shared_run);
  }
  for (std::size_t k = 0; k < tiling.inputs.size(); ++k) {
    if (beliefs[k]) tiling.inputs[k].scatter(terms, beliefs[k] + tiling.inputs[k].start(value));
  }
  return sum_of(terms, tiling.tile);
}

}  // namespace orbitlift
