data { int N; vector[N] y; }
parameters { ordered[2] mu; vector<lower=0>[2] sigma; real<lower=0, upper=1> theta; }
model {
  real first = log(theta) - log(sigma[1]);
  real second = log1m(theta) - log(sigma[2]);
  real fall_first = -0.5 * inv_square(sigma[1]);
  real fall_second = -0.5 * inv_square(sigma[2]);
  mu ~ normal(0, 2);
  sigma ~ normal(0, 2);
  theta ~ beta(5, 5);
  for (n in 1:N) target += log_sum_exp(fma(fall_first, square(y[n] - mu[1]), first), fma(fall_second, square(y[n] - mu[2]), second));
}
