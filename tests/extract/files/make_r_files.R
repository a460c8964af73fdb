# Writes this folder's synthetic R files. Needs haven, hms, bit64 and data.table.
i <- 0:59
extract <- data.frame(
  t = i %% 2 == 1,
  y = (i * 37) %% 23 / 4,
  age = replace(20L + i, 3, NA),
  race = factor(c("1", "2", NA, "3")[i %/% 2 %% 4 + 1], levels = c("3", "2", "1")),
  town = replace(iconv(c("Z\u00fcrich", "Bern", "Chur"), "UTF-8", "latin1")[i %% 3 + 1], 2, NA),
  seen = as.Date("2020-02-01") + i,
  admitted = as.POSIXct("2020-02-01 12:00", tz = "UTC") + 86400 * i,
  stay = as.difftime(12 * i, units = "hours"),
  clock = hms::hms(minutes = 15 * i),
  mrn = bit64::as.integer64("9007199254740993") + i
)
extract$smoker <- haven::labelled_spss(
  c(1, 2, 9)[i %% 3 + 1], c(never = 1, ever = 2, refused = 9), na_values = 9
)
extract$history <- lapply(i, function(k) c("asthma", "gout")[seq_len(k %% 3)])
extract$pair <- cbind(i, i)
extract$roots <- complex(real = i, imaginary = 1)
saveRDS(extract, "synthetic.rds")
saveRDS(data.table::as.data.table(extract[1:4]), "synthetic_table.rds", compress = "xz")
codebook <- data.frame(name = "t")
save(extract, codebook, i, file = "synthetic.RData", compress = "bzip2")
saveRDS(i, "not_a_table.rds")
