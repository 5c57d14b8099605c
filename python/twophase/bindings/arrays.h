// SPDX-License-Identifier: GPL-3.0-or-later
// What the parts of the extension share.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;

template <class T>
using array = py::array_t<T, py::array::c_style | py::array::forcecast>;

inline void expect(bool ok, const char* message) {
    if (!ok)
        throw py::value_error(message);
}

template <class T>
std::vector<T> to_vector(const array<T>& values) {
    return {values.data(), values.data() + values.size()};
}

void bind_receiver(py::module_& module);
