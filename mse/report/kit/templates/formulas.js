// Formulas.compile(formula) gives a function of the inputs (an array, or an object), for a formula
// that formulas.py recorded. Operations have NumPy's names.
const Formulas = (() => {
  const OPERATIONS = {
    add: (a, b) => a + b,
    subtract: (a, b) => a - b,
    multiply: (a, b) => a * b,
    divide: (a, b) => a / b,
    power: (a, b) => a ** b,
    negative: (a) => -a,
    absolute: (a) => Math.abs(a),
    sqrt: (a) => Math.sqrt(a),
    exp: (a) => Math.exp(a),
    log: (a) => Math.log(a),
    minimum: (a, b) => Math.min(a, b),
    maximum: (a, b) => Math.max(a, b),
    equal: (a, b) => Number(a === b),
    not_equal: (a, b) => Number(a !== b),
    less: (a, b) => Number(a < b),
    less_equal: (a, b) => Number(a <= b),
    greater: (a, b) => Number(a > b),
    greater_equal: (a, b) => Number(a >= b),
    bitwise_and: (a, b) => a & b,
    bitwise_or: (a, b) => a | b,
    where: (condition, a, b) => (condition ? a : b),
    clip: (a, low, high) => Math.min(Math.max(a, low), high),
  };

  function compile(formula) {
    if (!Array.isArray(formula)) return () => Number(formula);
    const [name, ...operands] = formula;
    if (name === "input") return (inputs) => Number(inputs[operands[0]]);
    const operation = OPERATIONS[name];
    const [a, b, c] = operands.map(compile);
    return (inputs) => operation(a(inputs), b?.(inputs), c?.(inputs));
  }

  return { compile };
})();
