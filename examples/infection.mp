// A process over time: an infection comes and goes over a week, and a fever is the only sign of it.
// A pill taken one day helps by the next. The numbers are invented.
//
//   metaprob query infection --observe 'fever=[false, true, true, _, _, _, _]' --ask infected
//   metaprob query infection --do 'pill[2]=true' --ask days_ill
model = () ~> {
  days = range(7);
  // mem remembers its results, so each day has one history, however often it is asked about.
  infected_on = mem((day) ~> flip(
    if (day == 0) 0.3 else if (!infected_on(day - 1)) 0.1 else if (pill_on(day - 1)) 0.3 else 0.85));
  fever_on = mem((day) ~> flip(if (infected_on(day)) 0.8 else 0.1));
  pill_on = mem((day) ~> flip(if (fever_on(day)) 0.5 else 0.05));

  infected = map(infected_on, days);
  fever = map(fever_on, days);
  pill = map(pill_on, days);
  days_ill = length(filter((ill) -> ill, infected));
};
