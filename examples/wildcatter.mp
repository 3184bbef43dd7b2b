// A decision: should an oil prospector drill, and what is a survey of the ground worth first?
// The story is Raiffa's (1968), and profits are in thousands.
//
//   metaprob decide wildcatter drill profit --knowing survey --knowing oil
//   metaprob query wildcatter --policy 'drill=survey != flat' --ask profit
model = () ~> {
  oil = categorical([0.5, 0.3, 0.2], ["dry", "wet", "soaking"]);
  survey = categorical(
    if (oil == "dry") [0.6, 0.3, 0.1] else if (oil == "wet") [0.3, 0.4, 0.3] else [0.1, 0.4, 0.5],
    ["flat", "open", "closed"]);
  drill = flip(0.5);
  profit = if (!drill) 0 else if (oil == "dry") -70 else if (oil == "wet") 50 else 200;
};
