// The diagram of smoking, and the counts to be expected among 10,000 of its people, without the gene.
//
//   metaprob effect smoking_records smokes cancer --from smoking_records --weights people
model = "dag { gene [latent]; gene -> { smokes cancer }; smokes -> tar -> cancer }";
