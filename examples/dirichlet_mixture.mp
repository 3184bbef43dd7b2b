// Clustering without fixing the number of clusters, and predicting the next points.
// The restaurant and mem are library programs written in Metaprob: see stdlib/restaurant.mp and stdlib/mem.mp.
model = (points = 6) ~> {
  seat = make_chinese_restaurant_sampler(0.5);
  centre = mem((cluster) ~> normal(0, 10));
  map((i) ~> {
    cluster = with_address /cluster/$i/: seat();
    with_address /point/$i/: normal(centre(cluster), 1)
  }, range(points))
};

data = [-8.3, 6.1, -7.4, 5.2, 6.8, -8.9];
n = length(data);
evidence = {{ }};
for_each(range(n), (i) -> evidence[/point/$i/normal/] := data[i]);

// Changing one choice at a time, the chain is slow to undo a bad seating, so start it from a good one.
state = importance_resampling(model, [n], evidence, particles = 10000);
advance = (steps) ~> repeat(steps, () ~> single_site_metropolis_hastings_step(model, [n], state, addresses_of(evidence)));
advance(500);
print("clusters:", map((i) -> *state[/cluster/$i/crp/], range(n)));

// To predict, run the model for one more point with the chain's state as an intervention. The old points keep
// their clusters and the clusters their centres, so only the new point is drawn.
predictions = replicate(200, () ~> { advance(5); last(interpret(model, [n + 1], state)) });
share_near = (x) -> length(filter((p) -> abs(p - x) < 3, predictions)) / length(predictions);
print("share of predictions near -8:", share_near(-8));
print("share of predictions near 6:", share_near(6));
