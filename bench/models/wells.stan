data { int N; vector[N] dist; vector[N] arsenic; vector[N] educ; int switched[N]; }
transformed data { matrix[N, 3] x = append_col(dist / 100, append_col(arsenic, educ / 4)); }
parameters { real a; vector[3] b; }
model {
  a ~ normal(0, 100);
  b ~ normal(0, 100);
  switched ~ bernoulli_logit_glm(x, a, b);
}
