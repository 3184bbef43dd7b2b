// An instrument: the able study longer and earn more anyway. A lottery for scholarships shows what a year adds.
// This is the whole truth, with invented numbers. scholarship_records has only what a survey of it would show.
//
//   metaprob identify scholarship years wage --unmeasured ability
//   metaprob effect scholarship years=13 wage --versus 12
model = () ~> {
  ability = normal(0, 1);
  won = bernoulli(0.5);
  years = normal(12 + 2 * won + 1.5 * ability, 1);
  wage = normal(6 + 2 * years + 5 * ability, 2);
};
