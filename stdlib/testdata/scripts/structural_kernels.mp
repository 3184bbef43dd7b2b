// Each kernel is checked against an answer in closed form, within about four Monte Carlo errors.
near = (model, kernel, expected, within) -> {
  posterior = infer(model, kernel = kernel, method = "mh", ask = ["return"], samples = 1500, warmup = 20, chains = 1, seed = 1);
  assert(abs(mean(posterior) - expected) < within, mean(posterior))
};

// Weighing each item by a half halves the mean of a Poisson count.
items = (rate) -> () ~> { k = poisson(rate); replicate(k, () ~> factor(log(uniform(0, 1)))); k };
births = birth_death_kernel();
near(items(2), births, 1, 0.3);
// The same kernel serves another program.
near(() ~> { flip(); items(4)() }, births, 2, 0.5);

leaves = () ~> if (flip(0.25)) leaves() + leaves() else 1;
near(() ~> leaves(), subtree_kernel(), 1.5, 0.35);

// Two points at 0 are together with odds of 2 to sqrt(3).
together = () ~> {
  seat = make_chinese_restaurant_sampler(1);
  centre = mem((k) ~> normal(0, 1));
  ks = replicate(2, () ~> { k = seat(); observe(normal(centre(k), 1), 0); k });
  if (ks[0] == ks[1]) 1 else 0
};
for_each([cluster_gibbs_kernel(), split_merge_kernel()], (kernel) -> near(together, kernel, 2 / (2 + sqrt(3)), 0.06));

label = () ~> { centre = mem((k) ~> normal(0, 1)); k = geometric(0.8); observe(normal(centre(k), 1), 0); k };
near(label, swap_labels_kernel(), 0.25, 0.15);
