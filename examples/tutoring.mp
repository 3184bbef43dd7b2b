// Mediation: tutoring helps pupils to pass. How much of that is only because they do more homework?
// The numbers are invented.
//
//   metaprob effect tutoring tutored passed --through homework
model = () ~> {
  tutored = flip(0.5);
  homework = flip(if (tutored) 0.8 else 0.3);
  passed = flip(if (tutored) { if (homework) 0.9 else 0.5 } else { if (homework) 0.6 else 0.3 });
};
