#pragma once

// pybind11, for the bindings to include in place of its own headers.
//
// Its templates are a third of the extension's code, and no hot loop runs in them. GCC is told to
// make them small and not fast, which shortens the build. The standard library comes first, as the
// numerical code shares it.
#if defined(__GNUC__) && !defined(__clang__) && defined(__OPTIMIZE__) && \
    __has_include(<bits/stdc++.h>)
#define FIRSTEVENT_SMALL_PYBIND
#include <Python.h>
//
#include <bits/stdc++.h>
#pragma GCC push_options
#pragma GCC optimize("Os")
#endif

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <pybind11/stl/filesystem.h>

#ifdef FIRSTEVENT_SMALL_PYBIND
#pragma GCC pop_options
#endif
