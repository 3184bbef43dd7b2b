// Ten pumps at a power plant ran for different times, and each failed some number of times.
// Times are in thousands of hours (Gaver and O'Muircheartaigh, 1987). The failure rates come from one
// distribution, so a pump with a short record borrows from the others.
//
//   metaprob query pumps --ask rate --ask new_rate

model = (time) ~> {
  shape = exponential(1);
  inverse_scale = gamma(0.1, 1);
  pump = () ~> gamma(shape, inverse_scale);

  rate = replicate(length(time), pump);
  failures = map((r, t) ~> poisson(r * t), rate, time);

  new_rate = pump();  // of a pump not yet installed
};
