// The state of a Dirichlet process is its restaurant, the value served at each table, and its base measure.
draw_atom = ((room, atoms, base)) ~> {
  table = produce(room)();
  if (table > length(atoms)) base() else atoms[table - 1]
};
table_of = (atoms, x, i) -> if (i == length(atoms) || atoms[i] == x) i + 1 else table_of(atoms, x, i + 1);
add_atom = ((room, atoms, base), x) -> {
  table = table_of(atoms, x, 0);
  (absorb(room, table), if (table > length(atoms)) append(atoms, x) else atoms, base)
};

// The Dirichlet process, as the urn of Blackwell and MacQueen (1973). It repeats an earlier value in proportion to
// how often that has come up, or calls the program `base` for a new one in proportion to `alpha`.
dirichlet_process = (alpha, base) -> random_process((chinese_restaurant_process(alpha), [], base), draw_atom, add_atom);

// A program that gives the next value of the process at each call, and absorbs it. Like a `mem` table, it belongs
// to the run that made it.
make_sampler = (process) -> {
  produce(process); // which checks that it is one
  home = &this;
  cell = {{ now = process }};
  // A value is absorbed at the next call, so that the choice comes last and a target can pass down to it.
  next = () ~> {
    if (!in_this_run(home))
      error("this sampler was made outside the run that is using it, and would carry its values from run to run;",
        "move the call of make_sampler into the model");
    if (cell.last has_value) cell.now := absorb(cell.now, cell.last);
    cell.last := produce(cell.now)()
  };
  next
};
