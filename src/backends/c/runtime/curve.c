// ---- ELU, sigmoid and tanh ----

// The table runs from the code `first` to the code `last`. Beyond those the curve is flat.
static void curve(ROM Edge *from, Table table, int32_t first, int32_t last, ROM Edge *to) {
  for (int32_t at = 0; at < size_of(from); at++) {
    set_code(to, at, entry(table, clamp(code_at(from, at), first, last) - first));
  }
}
