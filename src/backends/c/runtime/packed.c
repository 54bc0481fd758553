// A long integer with few significant bits: the low six bits of the word tell how many zeros follow the rest.
OUTLINE int64_t unpacked(int32_t word) { return (word >> 6) * (INT64_C(1) << (word & 63)); }
