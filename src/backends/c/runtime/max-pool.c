// Codebooks ascend, so the largest code is the largest value.
static void max_pool(ROM Edge *from, ROM Window *window, ROM Edge *to) {
  for (int32_t pixel = 0; pixel < to->height * to->width; pixel++) {
    const Span rows = covered(&window->rows, pixel / to->width, from->height);
    const Span columns = covered(&window->columns, pixel % to->width, from->width);
    for (int32_t index = 0; index < to->channels; index++) {
      int32_t largest = from->lowest;
      for (int32_t y = rows.first; y < rows.end; y++) {
        for (int32_t x = columns.first; x < columns.end; x++) {
          int32_t code = code_at(from, (y * from->width + x) * from->channels + index);
          if (code > largest) largest = code;
        }
      }
      set_code(to, pixel * to->channels + index, largest);
    }
  }
}
