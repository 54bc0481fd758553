// ---- Selections ----

// Keeps the listed rows (axis 0), columns (1) or channels (2).
static void keep_listed(ROM Edge *from, int axis, Table indices, ROM Edge *to) {
  for (int32_t at = 0; at < size_of(to); at++) {
    int32_t place[3] = {at / to->channels / to->width, at / to->channels % to->width, at % to->channels};
    place[axis] = entry(indices, place[axis]);
    set_code(to, at, code_at(from, (place[0] * from->width + place[1]) * from->channels + place[2]));
  }
}
