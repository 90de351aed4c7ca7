// Undoes prologue.hpp.

#pragma pop_macro("min")
#pragma pop_macro("max")

#ifdef __clang__
#pragma float_control(pop)
#elif defined(__GNUC__) && defined(__FP_FAST_FMA)
#pragma GCC pop_options
#endif
