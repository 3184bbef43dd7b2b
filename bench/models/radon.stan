data { int N; int J; int county_idx[N]; vector[N] log_uppm; vector[N] floor_measure; vector[N] log_radon; }
transformed data { matrix[N, 2] x = append_col(log_uppm, floor_measure); }
parameters { real mu; real<lower=0> tau; real<lower=0> sigma; vector[2] b; vector[J] z; }
transformed parameters { vector[J] a = mu + tau * z; }
model {
  mu ~ normal(0, 10);
  tau ~ std_normal();
  sigma ~ std_normal();
  b ~ normal(0, 10);
  z ~ std_normal();
  log_radon ~ normal_id_glm(x, a[county_idx], b, sigma);
}
