// The partial correlations of a C-vine are independent betas (Lewandowski, Kurowicka and Joe, 2009).
// Both programs draw those, so on the graph a sampler moves them, and every matrix it makes is valid.
shape = (size, eta, column) -> eta + (size - 2 - column) / 2;

check = (size, eta) -> {
  if (size < 1 || size != floor(size)) error("lkj: size must be a whole number above 0, not", size);
  if (eta <= 0) error("lkj: eta must be a positive number, not", eta);
};

// Each entry takes a share of what is left of its row's unit length.
draw_row = (size, eta, i) ~> {
  [row, left] = reduce(([row, left], column) ~> {
    u = beta(shape(size, eta, column), shape(size, eta, column));
    [append(row, (2 * u - 1) * left), 2 * left * sqrt(u * (1 - u))]
  }, [[], 1.0], range(i));
  append(row, left) + map((_) -> 0.0, range(i + 1, size))
};

draw_factor = (size, eta) ~> { check(size, eta); map((i) ~> draw_row(size, eta, i), range(size)) };

log_normalizer = (size, eta) -> sum(map((column) -> {
  b = shape(size, eta, column);
  (size - 1 - column) * ((2 * b - 1) * log(2) + 2 * lgamma(b) - lgamma(2 * b))
}, range(size - 1)));

every = (size, holds) -> reduce((so_far, i) -> so_far && holds(i), true, range(size));
near = (a, b) -> abs(a - b) < 1e-8;
is_square = (m, size) -> is_pair(m) && length(m) == size && every(size, (i) -> is_pair(m[i]) && length(m[i]) == size);

// The Cholesky factor of `lkj(size, eta)`: a lower triangular matrix whose rows have length 1.
// Its density is over the entries below the diagonal.
lkj_cholesky = (size, eta) ~> draw_factor(size, eta);

lkj_cholesky[/log_output_probability_density/] := (m, size, eta) -> {
  check(size, eta);
  valid = is_square(m, size) &&
    every(size, (i) -> m[i][i] > 0 && near(dot(m[i], m[i]), 1) && every(size, (j) -> j <= i || m[i][j] == 0));
  if (valid) sum(map((i) -> (size - i + 2 * eta - 3) * log(m[i][i]), range(size))) - log_normalizer(size, eta) else -infinity
};

// The pivots of Gaussian elimination multiply to the determinant, and are positive if the matrix is definite.
log_pivots = (m) -> if (length(m) == 0) 0 else if (m[0][0] <= 0) -infinity else
  log(m[0][0]) + log_pivots(map((row) -> map((x, top) -> x - row[0] * top / m[0][0], rest(row), rest(m[0])), rest(m)));

// A correlation matrix with `size` rows, whose density is proportional to its determinant to the power `eta - 1`
// (Lewandowski, Kurowicka and Joe, 2009). With `eta` 1 all are as likely, and a greater one favours weak correlations.
lkj = (size, eta) ~> {
  rows = draw_factor(size, eta);
  map((i) -> map((j) -> if (i == j) 1.0 else dot(rows[min(i, j)], rows[max(i, j)]), range(size)), range(size))
};

lkj[/log_output_probability_density/] := (m, size, eta) -> {
  check(size, eta);
  valid = is_square(m, size) && every(size, (i) -> near(m[i][i], 1) && every(i, (j) -> near(m[i][j], m[j][i])));
  log_determinant = if (valid) log_pivots(m) else -infinity;
  if (log_determinant > -infinity) (eta - 1) * log_determinant - log_normalizer(size, eta) else -infinity
};
