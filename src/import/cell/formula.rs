//! Formulas that only scale, such as `x * 0.01`, `x / 10 - 40` and `scale(0.1)`.

use super::number;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Formula {
    pub scale: f64,
    pub offset: f64,
    /// The register that holds a power of ten, numbered as the table's addresses are.
    pub power_at: Option<u32>,
}

impl Formula {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.to_lowercase().replace(' ', "");
        let text = pattern!(r"^scale(?:_int)?\((.+)\)$").replace(&text, "x*$1");
        let variable = pattern!("^(x|value|val|raw)").find(&text)?;

        let mut formula = Self {
            scale: 1.0,
            offset: 0.0,
            power_at: None,
        };
        let mut rest = &text[variable.end()..];
        while rest.starts_with(['*', '/']) {
            rest = formula.take_factor(rest)?;
        }
        if !rest.is_empty() {
            formula.offset = pattern!("^[-+][0-9.]+$")
                .find(rest)?
                .as_str()
                .parse()
                .ok()?;
        }

        formula.scale = number::rounded(formula.scale);
        formula.scale.is_normal().then_some(formula)
    }

    /// Applies the factor that `text` begins with, and returns what follows it.
    fn take_factor<'a>(&mut self, text: &'a str) -> Option<&'a str> {
        if let Some(parts) = pattern!(r"^([*/])(-?[0-9.]+)").captures(text) {
            let operand: f64 = parts[2].parse().ok()?;
            match &parts[1] {
                "*" => self.scale *= operand,
                _ => self.scale /= operand,
            }
            return Some(&text[parts[0].len()..]);
        }

        // As ioBroker writes a SunSpec scale factor.
        let power =
            pattern!(r#"^\*math\.pow\(10,(?:sf\[['"]?([0-9]+)['"]?\])?([-+]?[0-9]{1,2})?\)"#);
        let parts = power.captures(text)?;
        if let Some(register) = parts.get(1)
            && self
                .power_at
                .replace(register.as_str().parse().ok()?)
                .is_some()
        {
            return None;
        }
        if let Some(exponent) = parts.get(2) {
            self.scale *= 10_f64.powi(exponent.as_str().parse().ok()?);
        }

        Some(&text[parts[0].len()..])
    }
}
