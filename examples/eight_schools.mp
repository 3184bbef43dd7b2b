// Eight schools tried coaching for a test (Rubin, 1981).
// Each reports an estimated effect and its standard error. How large is the effect, and do the schools really differ?
//
//   metaprob query eight_schools --ask mu --ask tau --ask effect

model = (standard_error) ~> {
  mu = normal(0, 5);      // the typical effect
  tau = half_cauchy(5);   // how much schools differ

  // The same distribution as normal(mu, tau), but far easier to sample: written that way, the
  // effects would be squeezed into a funnel as tau nears zero.
  effect = map((_) ~> mu + tau * normal(0, 1), standard_error);

  estimate = map((mean, sd) ~> normal(mean, sd), effect, standard_error);
  mu
};
