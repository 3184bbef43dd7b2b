// Counts by year, whose rate changes an unknown number of times.
model = (counts) ~> {
  k = poisson(3);
  changes = replicate(k, () ~> uniform(0, length(counts) - 1));
  rates = replicate(k + 1, () ~> gamma(2, 1));
  years = length(counts);
  map((t, y) ~> observe(poisson(rates[spell_of(t, changes)]), y), range(years), counts);
  k
};

// The changes are in no order. Those before a time number its spell.
spell_of = (t, changes) -> length(filter((c) -> c < t, changes));

// A birth draws where its change goes in the list, when it happens, and how far the two rates part.
// A death draws only which change to remove.
birth_or_death = (now) ~> {
  birth = flip(if (now.k == 0) 1 else 0.5);
  slot = uniform_discrete(0, if (birth) now.k + 1 else now.k);
  if (birth) {
    at = uniform(0, now.years - 1);
    step = normal(0, 0.5);
  }
};

replace = (xs, from, to, items) -> xs[0:from] + items + xs[to:end];

// A birth splits the rate of a spell and keeps its geometric mean, after Green (1995). A death undoes that.
split_or_merge = (now, drawn) -> {
  [changes, rates, slot] = [now.changes, now.rates, drawn.slot];
  if (drawn.birth) {
    i = spell_of(drawn.at, changes);
    parted = [rates[i] * exp(drawn.step), rates[i] / exp(drawn.step)];
    [{{ k = now.k + 1, changes = replace(changes, slot, slot, [drawn.at]), rates = replace(rates, i, i + 1, parted) }},
     {{ birth = false, slot = slot }}]
  } else {
    i = spell_of(changes[slot], changes);
    [before, after] = rates[i:i + 2];
    [{{ k = now.k - 1, changes = replace(changes, slot, slot + 1, []), rates = replace(rates, i, i + 2, [sqrt(before * after)]) }},
     {{ birth = true, slot = slot, at = changes[slot], step = log(before / after) / 2 }}]
  }
};

jump = involutive_kernel(birth_or_death, split_or_merge);
kernel = sequence_kernel(jump, random_walk_kernel("changes", 3), random_walk_kernel("rates", 0.3));
