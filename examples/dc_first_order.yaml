# A DC current linear in the probe, which only a drive allows: a probe at w = m Omega.
#
# Harmonic n is the current at w + n Omega, so the DC current is the harmonic -m at w = m Omega:
#   result["dc"]["total"].sel(omega=8, harmonic=-1)     and     .sel(omega=16, harmonic=-2)
# The probe E cos(w t - phase) gives J = E Re(sigma exp(i phase)), so its phase against the drive
# steers the current. It grows as amplitude^m and vanishes without the drive.
model: {name: ssh}
drive:
  amplitude: {start: 0, stop: 0.6, num: 13}
  frequency: 8.0                          # above the bandwidth
mesh: [1024]
broadening: 0.05
responses:
  dc:
    probes: [w]
    omega: [8.0, 16.0]                    # Omega and 2 Omega
    harmonics: [-2, -1]
