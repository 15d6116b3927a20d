// Conversions between Python's objects and ours. Arrays are copied both ways, so neither side can change the other's.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "dense/random.hpp"
#include "tensor/state.hpp"

namespace py = pybind11;

namespace pinvit {

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

inline Array array_of(const View& matrix) {
    Array array({matrix.rows, matrix.columns});
    assign({array.mutable_data(), matrix.rows, matrix.columns, matrix.columns}, matrix);
    return array;
}

inline Array array_of(const Numbers& numbers) { return Array(Size(numbers.size()), numbers.data()); }

// Reads an array of this many axes, with all but the last joined into the rows.
inline bool read_array(py::handle source, int axes, Matrix& matrix, Size& layers) {
    const Array array = Array::ensure(source);
    if (!array || array.ndim() != axes) return false;
    layers = array.shape(0);
    matrix = Matrix(axes == 3 ? layers * array.shape(1) : layers, array.shape(axes - 1));
    std::copy_n(array.data(), matrix.size(), matrix.edit().data);
    return true;
}

}  // namespace pinvit

namespace pybind11::detail {

template <class Value>
struct type_caster<pinvit::Map<int, Value>> : map_caster<pinvit::Map<int, Value>, int, Value> {};

template <>
struct type_caster<pinvit::Matrix> {
    PYBIND11_TYPE_CASTER(pinvit::Matrix, const_name("Array"));
    bool load(handle source, bool) {
        pinvit::Size rows;
        return pinvit::read_array(source, 2, value, rows);
    }
    static handle cast(const pinvit::Matrix& matrix, return_value_policy, handle) {
        return pinvit::array_of(matrix).release();
    }
};

template <>
struct type_caster<pinvit::Cube> {
    PYBIND11_TYPE_CASTER(pinvit::Cube, const_name("Array"));
    bool load(handle source, bool) {
        pinvit::Matrix flat;
        pinvit::Size layers;
        if (!pinvit::read_array(source, 3, flat, layers) || !layers) return false;
        value = pinvit::Cube(layers, flat);
        return true;
    }
    static handle cast(const pinvit::Cube& cube, return_value_policy, handle) {
        return pinvit::Array({cube.layers, cube.rows, cube.columns}, cube.flat.data).release();
    }
};

template <>
struct type_caster<pinvit::Numbers> {
    PYBIND11_TYPE_CASTER(pinvit::Numbers, const_name("Array"));
    bool load(handle source, bool) {
        const auto array = pinvit::Array::ensure(source);
        if (!array || array.ndim() != 1) return false;
        value.assign(array.data(), array.data() + array.size());
        return true;
    }
    static handle cast(const pinvit::Numbers& numbers, return_value_policy, handle) {
        return pinvit::array_of(numbers).release();
    }
};

// A NumPy generator gives the seed.
template <>
struct type_caster<pinvit::Random> {
    PYBIND11_TYPE_CASTER(pinvit::Random, const_name("Generator"));
    bool load(handle source, bool) {
        value = pinvit::Random(source.attr("bit_generator").attr("random_raw")().cast<std::uint64_t>());
        return true;
    }
};

template <>
struct type_caster<pinvit::State> {
    PYBIND11_TYPE_CASTER(pinvit::State, const_name("State"));
    bool load(handle source, bool) {
        if (!hasattr(source, "centre")) return false;
        value = {source.attr("left").cast<pinvit::Basis>(), source.attr("centre").cast<pinvit::Centre>(),
                 source.attr("right").cast<pinvit::Basis>(), source.attr("columns").cast<pinvit::Size>()};
        value.require_fit();
        return true;
    }
    static handle cast(pinvit::State state, return_value_policy, handle) {
        static const handle type = object(module_::import("solver.tensor.state").attr("State")).release();
        return type(std::move(state.left), state.centre, std::move(state.right), state.columns).release();
    }
};

}  // namespace pybind11::detail
