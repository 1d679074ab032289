/* pieces[j] adds up the named pieces that multiply omega^j, such as that in the logarithm of the spectrum. A second
   run, with rounding errors a thousand times as large, tells whether cancellation has left them 12 digits. */
static int prepare(const symkin_parameters *p, struct series *s)
{
    struct series shaken;
    long double scale = 0;
    if (coefficients(p, 0, s) || coefficients(p, 1000 * LDBL_EPSILON, &shaken))
        return -1;
    for (int j = 1; j <= SYMKIN_ORDER + 1; j++)
        scale = fmax(scale, pow(fabs(s->pieces[j]), 1.0L / j));
    for (int j = 1; j <= SYMKIN_ORDER + 1; j++)
        if (!(fabs(shaken.pieces[j] - s->pieces[j]) / 1000 <= 1e-12 * pow(scale, j)))
            return -1;
    return 0;
}

static double distribution(double phi)
{
    return 1 / (SYMKIN_SIGMA > 0 ? expm1(phi) : exp(phi) - SYMKIN_SIGMA);
}

/* 1 + sigma n, without cancellation. */
static double vacancies(double phi)
{
    return SYMKIN_SIGMA ? -SYMKIN_SIGMA * distribution(-phi) : 1;
}

/* The sum of c[i] x^i over i < count, by Horner's rule. */
static double horner(const double *c, int count, double x)
{
    double value = 0;
    while (count--)
        value = value * x + c[count];
    return value;
}

/* The coefficients of the sum of psi_first to psi_last. */
static void collect(const struct series *s, int first, int last, double *c)
{
    for (int i = 0; i <= SYMKIN_ORDER; i++) {
        c[i] = 0;
        for (int k = first; k <= last; k++)
            c[i] += s->psi[k][i];
    }
}

/* The polynomial with these coefficients, less its value at the centre. */
static double centred(const struct series *s, const double *c, double omega)
{
    double x = (omega - s->centre) / s->unit;
    return horner(c, SYMKIN_ORDER + 1, x) * x;
}

/* The sum of psi_first to psi_last over omega - origin, or times that again. Synthetic division takes out the
   factor exactly. It fails where the constant that makes the sum vanish at the origin leaves it under 8 digits. */
static int polynomial(int first, int last, int times_distance, size_t count, const double *omega,
                      const symkin_parameters *p, double *out)
{
    struct series s;
    double c[SYMKIN_ORDER + 1], variation = 1;
    if (first < 0 || last > SYMKIN_ORDER || prepare(p, &s))
        return -1;
    collect(&s, first, last, c);
    for (size_t m = 0; m < count; m++)
        variation = fmax(variation, fabs(centred(&s, c, omega[m])));
    if (!(fabs(centred(&s, c, s.origin)) <= 1e8 * variation))
        return -1;
    for (int i = SYMKIN_ORDER; i > 0; i--)
        c[i - 1] += (s.origin - s.centre) / s.unit * c[i];
    for (size_t m = 0; m < count; m++) {
        double slope = horner(c, SYMKIN_ORDER + 1, (omega[m] - s.centre) / s.unit) / s.unit;
        out[m] = times_distance ? slope * (omega[m] - s.origin) : slope;
    }
    return 0;
}

/* The exponent through the order `last` on the modes, with the constant that gives the filling nu. */
static void normalise(const struct series *s, int last, size_t count, const double *modes, double *phi)
{
    double c[SYMKIN_ORDER + 1], lowest = INFINITY, highest = -INFINITY;
    collect(s, 0, last, c);
    for (size_t m = 0; m < count; m++) {
        phi[m] = centred(s, c, modes[m]);
        lowest = fmin(lowest, phi[m]);
        highest = fmax(highest, phi[m]);
    }
    double high = SYMKIN_SIGMA > 0 ? log1p(1 / s->nu) : log(1 / s->nu + SYMKIN_SIGMA), offset = high;
    double low = SYMKIN_SIGMA > 0 ? log1p(1 / (s->nu * (double)count)) : high - (highest - lowest);
    for (int step = 0; step < 200 && isfinite(high); step++) {
        double total = 0;
        offset = SYMKIN_SIGMA > 0 ? sqrt(low * high) : (low + high) / 2;
        if (!(low < offset && offset < high))
            break;
        for (size_t m = 0; m < count; m++)
            total += distribution(phi[m] - lowest + offset);
        *(total > s->nu * (double)count ? &low : &high) = offset;
    }
    for (size_t m = 0; m < count; m++)
        phi[m] = phi[m] - lowest + offset;
}

/* phi(omega) - phi(origin). The origin is 0 unless the top of this file names another. */
int symkin_exponent(size_t count, const double *omega, const symkin_parameters *p, double *out)
{
    return polynomial(0, SYMKIN_ORDER, 1, count, omega, p, out);
}

/* The term psi_k(omega) of the exponent. */
int symkin_psi(int k, size_t count, const double *omega, const symkin_parameters *p, double *out)
{
    return polynomial(k, k, 1, count, omega, p, out);
}

/* The inverse temperature of the distribution, (phi(omega) - phi(origin))/(omega - origin). */
int symkin_beta(size_t count, const double *omega, const symkin_parameters *p, double *out)
{
    return polynomial(0, SYMKIN_ORDER, 0, count, omega, p, out);
}

/* The inverse temperature of one transition, log(S(omega)/S(-omega))/omega. */
int symkin_beta_eff(size_t count, const double *omega, const symkin_parameters *p, double *out)
{
    struct series s;
    if (prepare(p, &s))
        return -1;
    for (size_t m = 0; m < count; m++) {
        double x = omega[m] / s.spectrum_unit;
        out[m] = horner(s.beta_eff, SYMKIN_ORDER / 2 + 1, x * x) / s.spectrum_unit;
    }
    return 0;
}

/* The exponential form on all modes of the system, with mu fixed so that the mean occupation is nu. */
int symkin_occupation(size_t count, const double *modes, const symkin_parameters *p, double *out)
{
    struct series s;
    if (prepare(p, &s))
        return -1;
    normalise(&s, SYMKIN_ORDER, count, modes, out);
    for (size_t m = 0; m < count; m++)
        out[m] = distribution(out[m]);
    return 0;
}

/* The terms of the additive form on all modes: out[k * count + m] is n_k in mode m, for k up to SYMKIN_ORDER.
   They follow from k n_k = sum_j j (c_j - psi_j) [n (1 + sigma n)]_(k-j), and each n_k past n_0 sums to zero. */
int symkin_terms(size_t count, const double *modes, const symkin_parameters *p, double *out)
{
    struct series s;
    double constants[SYMKIN_ORDER + 1] = {0}, total = 0;
    double *variance = prepare(p, &s) ? NULL : calloc(count + 1, (SYMKIN_ORDER + 1) * sizeof(double));
    if (!variance)
        return -1;
    normalise(&s, 0, count, modes, out);
    for (size_t m = 0; m < count; m++) {
        total += variance[m] = distribution(out[m]) * vacancies(out[m]);
        out[m] = distribution(out[m]);
    }
    for (int k = 1; k <= SYMKIN_ORDER; k++) {
        double *n = out + k * count, sum = 0;
        for (size_t m = 0; m < count; m++) {
            double x = (modes[m] - s.centre) / s.unit;
            n[m] = 0;
            for (int j = 1; j <= k; j++)
                n[m] += j * (constants[j] - horner(s.psi[j], j + 1, x) * x) * variance[(k - j) * count + m] / k;
            sum += n[m];
        }
        constants[k] = total > 0 ? -sum / total : 0;
        for (size_t m = 0; m < count; m++) {
            double products = 0;
            n[m] += constants[k] * variance[m];
            for (int i = 0; i <= k; i++)
                products += out[i * count + m] * out[(k - i) * count + m];
            variance[k * count + m] = n[m] + SYMKIN_SIGMA * products;
        }
    }
    free(variance);
    return 0;
}
