// Learning a network: what makes a pavement slippery? The diagram is Pearl's (2000).
// The table has the counts to be expected on 5,000 mornings, from invented probabilities.
//
//   metaprob discover --from pavement --weights mornings
//   metaprob implied pavement --from pavement --weights mornings
//   metaprob fit pavement --from pavement --weights mornings
model = "dag { season -> { rain sprinkler } -> wet -> slippery }";
