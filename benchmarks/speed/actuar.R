# Net Bühlmann–Straub premiums from a long CSV file. Prints the seconds that cm and predict took,
# and the mean premium.
suppressMessages({
  library(actuar)
  library(data.table)
})
setDTthreads(0)
cells <- fread(commandArgs(trailingOnly = TRUE)[1])
cells[, ratio := loss / exposure]
wide <- setDF(dcast(cells, contract ~ period, value.var = c("ratio", "exposure")))
ratio_columns <- grep("^ratio", names(wide))
weight_columns <- grep("^exposure", names(wide))
seconds <- system.time(
  premiums <- predict(cm(~contract, wide, ratios = ratio_columns, weights = weight_columns)),
  gcFirst = FALSE
)[["elapsed"]]
cat(seconds, format(mean(premiums), digits = 15), "\n")
