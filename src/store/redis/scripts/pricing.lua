-- The same sums as ../../pricing.ts.

local function freeBill()
  return { tokens = 0, cost = 0, estimated = false }
end

local function startedMinutes(ms)
  return math.max(1, math.ceil(ms / 60000))
end

local function billFor(terms, outcome, minutesRun)
  local stated = outcome.tokens ~= nil or outcome.cost ~= nil
  if outcome.failed and not stated then return freeBill() end

  local reported = outcome.usage or {}
  local input, output = reported.input or terms.input, reported.output or terms.output
  local cacheRead, cacheWrite = reported.cacheRead or 0, reported.cacheWrite or 0
  if outcome.tokens or outcome.failed then
    local total = outcome.tokens or 0
    input = math.min(total, input)
    output, cacheRead, cacheWrite = total - input, 0, 0
  end
  local tokens = math.min(RULES.mostTokens, input + output + cacheRead + cacheWrite)

  local cost, price = outcome.cost, terms.price
  if price and not cost then
    local inputPrice = price.input or 0
    local perMillion = input * inputPrice + output * (price.output or 0)
      + cacheRead * (price.cacheRead or inputPrice) + cacheWrite * (price.cacheWrite or inputPrice)
    local minutes = outcome.seconds and startedMinutes(outcome.seconds * 1000) or minutesRun
    cost = math.ceil(perMillion / 1e6) + (price.request or 0) + minutes * (price.minute or 0)
  end
  local guessed = outcome.estimated == true or reported.input == nil
  return { tokens = tokens, cost = math.min(RULES.mostCost, cost or 0), estimated = not stated and guessed and tokens > 0 }
end
