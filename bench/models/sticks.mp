// The same posterior as restaurant.mp, by lazy stick breaking.
distinct = (xs) -> length(reduce((seen, x) -> if (contains(seen, x)) seen else append(seen, x), [], xs));
model = (ys) ~> {
  stick = mem((k) ~> beta(1, 1));
  centre = mem((k) ~> normal(0, 10));
  pick = (k) ~> if (flip(stick(k))) k else pick(k + 1);
  distinct(map((y) ~> { k = pick(1); observe(normal(centre(k), 1), y); k }, ys))
};
