// ---- The roundings of imported models, where no shorter way is exact ----

enum { TWICE, AWAY, FLOAT32 };

// value / 2^bits, with ties to even.
INLINE int64_t round_to_even(int64_t value, int32_t bits) {
  return bits == 0 ? value : (value + (INT64_C(1) << (bits - 1)) - 1 + (value >> bits & 1)) >> bits;
}

// To the 24 significant bits of a float.
OUTLINE int64_t round_to_float(int64_t value) {
  int32_t bits = 0;
  for (uint64_t excess = (uint64_t)(value < 0 ? -value : value) >> 24; excess != 0; excess >>= 1) bits++;
  return round_to_even(value, bits) * (INT64_C(1) << bits);
}

OUTLINE int32_t step_applied(int64_t sum, int32_t multiplier, int32_t shift, int rounding) {
  int64_t value = sum < INT32_MIN ? INT32_MIN : sum > INT32_MAX ? INT32_MAX : sum;
  if (rounding == FLOAT32) {
    value = round_to_even(round_to_float(round_to_float(value) * multiplier), shift);
  } else {
    value *= multiplier;
    if (rounding == TWICE) {
      const int32_t first = shift < 31 ? shift : 31;
      value = (value + (INT64_C(1) << (first - 1))) >> first;
      shift -= first;
    }
    if (shift > 0) value = (value + (INT64_C(1) << (shift - 1)) - (value < 0)) >> shift;
  }
  return value == (int32_t)value ? (int32_t)value : value < 0 ? INT32_MIN : INT32_MAX;
}
