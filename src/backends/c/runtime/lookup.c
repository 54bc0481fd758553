// ---- Lookup layers ----

// A dense layer whose inputs are 1 at the leaves that trees have reached, and 0 elsewhere. It only adds.
static void add_entries(ROM Edge *from, Table tables, ROM Step *step, ROM Edge *to) {
  for (int32_t unit = 0; unit < to->channels; unit++) sums[unit] = 0;
  for (int32_t leaf = 0; leaf < from->channels; leaf++) {
    if (value_at(from, leaf) == 0) continue;
    for (int32_t unit = 0; unit < to->channels; unit++) sums[unit] += entry(tables, unit * from->channels + leaf);
  }
  for (int32_t unit = 0; unit < to->channels; unit++) {
    Channel channel = channel_of(step, unit);
    set_code(to, unit, code_of(&channel, sums[unit]));
  }
}
