// What every binding needs: NumPy arrays in and out, and a way to be interrupted.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <initializer_list>
#include <utility>
#include <vector>

#include "poll.hpp"
#include "span.hpp"

namespace orbitlift {

namespace nb = nanobind;

template <class T>
using Input = nb::ndarray<const T, nb::c_contig, nb::device::cpu>;
template <class T>
using Output = nb::ndarray<nb::numpy, T>;

template <class T>
std::vector<T> to_vector(const Input<T>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class T>
Span<const T> to_span(const Input<T>& array) {
  return {array.data(), array.data() + array.size()};
}

// Hands a vector's memory to NumPy. Needs the GIL.
template <class T>
Output<T> to_array(std::vector<T> items, std::initializer_list<std::size_t> shape) {
  auto* owned = new std::vector<T>(std::move(items));
  owned->reserve(1);  // NumPy takes no null pointer, even for an empty array
  nb::capsule owner(owned, [](void* p) noexcept { delete static_cast<std::vector<T>*>(p); });
  return Output<T>(owned->data(), shape, owner);
}

template <class T>
Output<T> to_array(std::vector<T> items) {
  const std::size_t size = items.size();
  return to_array(std::move(items), {size});
}

// Raises a pending Ctrl-C, then calls `callback`, which may raise too. The caller keeps the
// callback alive.
inline Poll python_poll(nb::handle callback) {
  return Poll([callback] {
    nb::gil_scoped_acquire gil;
    if (PyErr_CheckSignals()) throw nb::python_error();
    if (!callback.is_none()) callback();
  });
}

template <class Job>
auto without_gil(Job&& job) {
  nb::gil_scoped_release released;
  return job();
}

}  // namespace orbitlift
