// A deep mixture sorts images into three kinds, without labels.
//
// Each image has a kind, which picks a normal distribution for its code, which a neural network decodes
// (van de Meent and others, An Introduction to Probabilistic Programming, chapter 8). The guide goes the other
// way: it classifies the image, and then encodes it. As in any mixture, training may settle with two kinds merged;
// the ELBO is then lower, so try several seeds.
//
//   metaprob run deep_mixture                                # trains, and draws a picture
//   metaprob train deep_mixture --guide guide -o strokes.params

// The data: noisy posts, beams and rings of 6 by 6 pixels, each a little out of place.
across = array(range(36)) % 6 - 2.5;
down = floor(array(range(36)) / 6) - 2.5;
distances = [across, down, sqrt(across ** 2 + down ** 2) - 2];
stroke = (label) ~> normal(exp(-(distances[label] - normal(0, 0.15)) ** 2), 0.2);
labels = replicate(600, () ~> categorical([0.5, 0.3, 0.2]));
strokes = array(map(stroke, labels));

// The kinds start nearly alike, and their shares move slowly, so that none dies out before the decoder has learned.
lookup = (name, kind) -> take(weights(name, [3, 8], 0.1), kind);
shares = () -> softmax(param("shares", zeros(3)) / 4);
decode = (code) -> dense("pixels", tanh(dense("decoder", code, 16)), 36);
classify = (image) -> softmax(dense("class", image, 3));

// No gradient passes through a discrete choice, so the classifier learns from the scores that follow each one.
// Looping over the rows credits a choice with only its own image's score.
guide = (images = strokes) ~> minibatch(10, (batch) ~> for_each(batch, (image) ~> {
  kind = categorical(classify(image));
  code = normal(dense("centre", image, 8) + lookup("hint", kind), exp(lookup("doubt", kind) - 1));
}), images);

model = (images = strokes) ~> minibatch(10, (batch) ~> for_each(batch, (image) ~> {
  kind = categorical(shares());
  code = normal(lookup("centres", kind), exp(lookup("spreads", kind)));
  observe(normal(decode(code), exp(param("noise", -1))), image);
}), images);

learned = train(model, guide = guide, steps = 3000);  // left to converge, it takes three times as long and gains little
print("ELBO of an image:", round(*learned["elbo"] / length(strokes), 2));

with_params(learned, () ~> {
  print("shares of the kinds:", map((share) -> round(share, 2), shares()));
  imagine = (kind) ~> decode(normal(lookup("centres", kind), exp(lookup("spreads", kind))));
  row = (kind) ~> ("kind " + string(kind), replicate(10, () ~> imagine(kind)));
  image_plot(pair(("data", strokes[0:10]), map(row, range(3))), title = "Strokes")
});
