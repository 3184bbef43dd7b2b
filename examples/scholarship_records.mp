// The diagram of scholarship, and 600 people drawn from it, without their ability.
//
//   metaprob effect scholarship_records years wage --from scholarship_records --linear
model = "dag { won -> years -> wage; years <-> wage }";
