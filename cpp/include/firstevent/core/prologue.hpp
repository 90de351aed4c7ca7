// A public header includes the library between this file and epilogue.hpp. Between them the
// program's compiler options and macros cannot change the library; outside, the library changes
// nothing of the program's.

// A fused multiply-add rounds differently, and the same seed must give the same trees everywhere.
#ifdef __clang__
#pragma float_control(push)
#pragma clang fp contract(off)
#elif defined(__GNUC__) && defined(__FP_FAST_FMA)
#pragma GCC push_options
#pragma GCC optimize("fp-contract=off")
#endif

// <windows.h> defines these.
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max
