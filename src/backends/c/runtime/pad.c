// ---- Pads ----

static void pad(ROM Edge *from, int32_t top, int32_t left, int32_t zero, ROM Edge *to) {
  for (int32_t pixel = 0; pixel < to->height * to->width; pixel++) {
    const int32_t y = pixel / to->width - top, x = pixel % to->width - left;
    const int inside = y >= 0 && y < from->height && x >= 0 && x < from->width;
    for (int32_t index = 0; index < to->channels; index++) {
      int32_t code = inside ? code_at(from, (y * from->width + x) * from->channels + index) : zero;
      set_code(to, pixel * to->channels + index, code);
    }
  }
}
