// ---- Decision trees ----

// Gives each tree's leaves the code `zero`, but for the one that is reached. Node n has the children 2n and 2n + 1.
static void walk_trees(ROM Edge *from, int depth, Table tested, Table levels, int32_t zero, int32_t one,
                       ROM Edge *to) {
  const int32_t leaves = INT32_C(1) << depth;
  for (int32_t tree = 0; tree < to->channels / leaves; tree++) {
    int32_t node = 1;
    for (int level = 0; level < depth; level++) {
      int32_t value = value_at(from, entry(tested, tree * depth + level));
      node = 2 * node + (value >= entry(levels, tree * (leaves - 1) + node - 1));
    }
    for (int32_t leaf = 0; leaf < leaves; leaf++) {
      set_code(to, tree * leaves + leaf, leaves + leaf == node ? one : zero);
    }
  }
}
