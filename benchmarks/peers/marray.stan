// S(state) p(.) psi(from, to) on an m-array. With one state this is the constant CJS model.
// The rates do not change with time, so each lag's probabilities are worked out once.
data {
  int K;
  int T;  // intervals
  int m[T * K, T * K + 1];
}
parameters {
  vector[K] s_link;
  real p_link;
  matrix[K, K - 1] move_link;
}
transformed parameters {
  vector[K + 1 + K * (K - 1)] rates;
  matrix[K, K] go;
  rates[1:K] = inv_logit(s_link);
  rates[K + 1] = inv_logit(p_link);
  for (i in 1:K) {
    real total = 1;
    for (j in 1:(K - 1)) total += exp(move_link[i, j]);
    go[i, i] = rates[i] / total;
    for (j in 1:(K - 1)) {
      rates[K + 1 + (i - 1) * (K - 1) + j] = exp(move_link[i, j]) / total;
      go[i, j + (j >= i)] = rates[i] * rates[K + 1 + (i - 1) * (K - 1) + j];
    }
  }
}
model {
  matrix[K, K] arrive = go;
  vector[K] never = rep_vector(1, K);
  s_link ~ logistic(0, 1);
  p_link ~ logistic(0, 1);
  to_vector(move_link) ~ logistic(0, 1);
  for (lag in 1:T) {
    matrix[K, K] met = arrive * rates[K + 1];
    matrix[K, K] log_met = log(met);
    never -= met * rep_vector(1, K);
    for (i in 1:K) {
      target += m[(T - lag) * K + i, T * K + 1] * log(never[i]);
      for (t in 1:(T - lag + 1)) for (j in 1:K)
        target += m[(t - 1) * K + i, (t + lag - 2) * K + j] * log_met[i, j];
    }
    arrive = (arrive - met) * go;
  }
}
