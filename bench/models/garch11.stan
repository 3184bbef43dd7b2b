data { int N; vector[N] y; real sigma1; }
parameters { real<lower=-100, upper=100> mu; real<lower=0, upper=100> alpha0; real<lower=0, upper=1> alpha1; real<lower=0, upper=1 - alpha1> beta1; }
model {
  vector[N] v;
  v[1] = square(sigma1);
  for (t in 2:N) v[t] = fma(beta1, v[t - 1], fma(alpha1, square(y[t - 1] - mu), alpha0));
  y ~ normal(mu, sqrt(v));
}
