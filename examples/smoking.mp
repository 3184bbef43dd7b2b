// The front door: a hidden gene makes people smoke and also makes them ill. What does smoking itself do?
// This is the whole truth, with invented numbers. smoking_records has only what a survey of it would show.
//
//   metaprob identify smoking smokes cancer --unmeasured gene
//   metaprob effect smoking smokes cancer
model = () ~> {
  gene = flip(0.4);
  smokes = flip(if (gene) 0.8 else 0.2);
  tar = flip(if (smokes) 0.9 else 0.1);
  cancer = flip(if (gene) { if (tar) 0.5 else 0.35 } else { if (tar) 0.2 else 0.05 });
};
