//! Vector lanes. Each lane holds one (gene, replicate) pair, and no lane ever reads another, so a
//! result does not depend on how the work was packed.

use std::ops::{Add, AddAssign, BitAnd, BitOr, Div, Mul, MulAssign, Neg, Not, Sub, SubAssign};

use pulp::bytemuck;
pub use pulp::Simd;

/// An instruction set that this processor supports.
#[derive(Clone, Copy, Debug)]
pub struct Isa(pub pulp::Arch);

impl Isa {
    /// The widest instruction set, found at run time.
    pub fn best() -> Self {
        Self(pulp::Arch::new())
    }

    /// Every usable instruction set, from the portable one to the widest.
    pub fn all() -> Vec<Self> {
        let mut all = vec![Self(pulp::Arch::Scalar)];
        #[cfg(target_arch = "x86_64")]
        all.extend(pulp::x86::V3::try_new().map(|simd| Self(pulp::Arch::V3(simd))));
        all.push(Self::best());
        all.dedup_by_key(|isa| isa.name());
        all
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(all(target_arch = "x86_64", feature = "avx512"))]
            pulp::Arch::V4(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon(_) => "neon",
            _ => "portable",
        }
    }
}

/// Evaluates `$body` with `$simd` bound to the token of an instruction set.
#[macro_export]
macro_rules! with_isa {
    ($isa:expr, |$simd:ident| $body:expr) => {
        match $isa.0 {
            #[cfg(all(target_arch = "x86_64", feature = "avx512"))]
            $crate::pulp::Arch::V4($simd) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::pulp::Arch::V3($simd) => $body,
            #[cfg(target_arch = "aarch64")]
            $crate::pulp::Arch::Neon($simd) => $body,
            _ => {
                let $simd = $crate::pulp::Scalar::new();
                $body
            }
        }
    };
}

/// Compiles `$body` for the instruction set of `$simd`. Lane arithmetic elsewhere, or in a closure
/// that is not inlined, is still correct but pays a function call per operation.
macro_rules! vectorized {
    ($simd:expr, $body:block) => {
        $crate::numerics::simd::enable(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}

/// The bound makes the closure `FnOnce` itself. Any other kind is called through a shim that is
/// not inlined, and so is compiled without the instruction set.
#[inline(always)]
pub(crate) fn enable<S: Simd, T>(simd: S, body: impl FnOnce() -> T) -> T {
    simd.vectorize(body)
}

pub(crate) use vectorized;

/// One `f64` per lane.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub struct Lanes<S: Simd> {
    pub simd: S,
    pub raw: S::f64s,
}

/// One `bool` per lane.
#[derive(Clone, Copy, Debug)]
pub struct Mask<S: Simd> {
    simd: S,
    raw: S::m64s,
}

/// Lanes, or a number that stands for the same value in every lane.
pub trait Operand<S: Simd>: Copy {
    fn raw(self, simd: S) -> S::f64s;
}

impl<S: Simd> Operand<S> for Lanes<S> {
    #[inline(always)]
    fn raw(self, _: S) -> S::f64s {
        self.raw
    }
}

impl<S: Simd> Operand<S> for f64 {
    #[inline(always)]
    fn raw(self, simd: S) -> S::f64s {
        simd.splat_f64s(self)
    }
}

macro_rules! comparisons {
    ($($name:ident => $op:ident),*) => {$(
        #[inline(always)]
        pub fn $name(self, other: impl Operand<S>) -> Mask<S> {
            Mask { simd: self.simd, raw: self.simd.$op(self.raw, other.raw(self.simd)) }
        }
    )*};
}

impl<S: Simd> Lanes<S> {
    pub const COUNT: usize = S::F64_LANES;

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self { simd, raw: simd.splat_f64s(value) }
    }

    pub fn zeros(simd: S, len: usize) -> Vec<Self> {
        vec![Self::splat(simd, 0.0); len]
    }

    #[inline(always)]
    pub fn from_fn(simd: S, mut value: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = Self::splat(simd, 0.0);
        for lane in 0..Self::COUNT {
            lanes.set(lane, value(lane));
        }
        lanes
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> f64 {
        bytemuck::cast_slice(std::slice::from_ref(&self.raw))[lane]
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, value: f64) {
        bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.raw))[lane] = value;
    }

    #[inline(always)]
    pub fn with(self, raw: S::f64s) -> Self {
        Self { simd: self.simd, raw }
    }

    /// `self * factor + term`, fused where the processor can.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Operand<S>, term: impl Operand<S>) -> Self {
        let simd = self.simd;
        self.with(simd.mul_add_e_f64s(self.raw, factor.raw(simd), term.raw(simd)))
    }

    #[inline(always)]
    pub fn max(self, other: impl Operand<S>) -> Self {
        self.with(self.simd.max_f64s(self.raw, other.raw(self.simd)))
    }

    #[inline(always)]
    pub fn min(self, other: impl Operand<S>) -> Self {
        self.with(self.simd.min_f64s(self.raw, other.raw(self.simd)))
    }

    #[inline(always)]
    pub fn clamp(self, low: impl Operand<S>, high: impl Operand<S>) -> Self {
        self.max(low).min(high)
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.with(self.simd.abs_f64s(self.raw))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.with(self.simd.sqrt_f64s(self.raw))
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        Self::splat(self.simd, 1.0) / self
    }

    comparisons!(lt => less_than_f64s, le => less_than_or_equal_f64s, gt => greater_than_f64s);
}

macro_rules! arithmetic {
    ($($trait:ident $name:ident $op:ident),*) => {$(
        impl<S: Simd, O: Operand<S>> $trait<O> for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: O) -> Self {
                self.with(self.simd.$op(self.raw, other.raw(self.simd)))
            }
        }
    )*};
}

macro_rules! assignments {
    ($($trait:ident $name:ident $op:ident),*) => {$(
        impl<S: Simd, O: Operand<S>> $trait<O> for Lanes<S> {
            #[inline(always)]
            fn $name(&mut self, other: O) {
                *self = self.$op(other);
            }
        }
    )*};
}

arithmetic!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);
assignments!(AddAssign add_assign add, SubAssign sub_assign sub, MulAssign mul_assign mul);

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.with(self.simd.neg_f64s(self.raw))
    }
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: bool) -> Self {
        Lanes::splat(simd, f64::from(value)).gt(0.5)
    }

    #[inline(always)]
    pub fn select(self, yes: impl Operand<S>, no: impl Operand<S>) -> Lanes<S> {
        let simd = self.simd;
        Lanes { simd, raw: simd.select_f64s(self.raw, yes.raw(simd), no.raw(simd)) }
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self.simd.first_true_m64s(self.raw) < S::F64_LANES
    }

    #[inline(always)]
    pub fn get(self, lane: usize) -> bool {
        self.select(1.0, 0.0).get(lane) > 0.0
    }
}

macro_rules! logic {
    ($($trait:ident $name:ident $op:ident),*) => {$(
        impl<S: Simd> $trait for Mask<S> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                Self { simd: self.simd, raw: self.simd.$op(self.raw, other.raw) }
            }
        }
    )*};
}

logic!(BitAnd bitand and_m64s, BitOr bitor or_m64s);

impl<S: Simd> Not for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self { simd: self.simd, raw: self.simd.not_m64s(self.raw) }
    }
}

/// The lane-wise sum of a slice.
#[inline(always)]
pub fn sum<S: Simd>(simd: S, values: &[Lanes<S>]) -> Lanes<S> {
    let mut total = Lanes::splat(simd, 0.0);
    for &value in values {
        total += value;
    }
    total
}
