//! Lets the daemon build answers that a later release may add fields to.
//!
//! Such an answer is `#[non_exhaustive]`, so no other crate can write it as a literal. Each gets a
//! twin with the same fields, which the daemon fills in and converts. A field that the daemon
//! forgets is then a compile error.

/// A struct that can be built from all its present fields.
pub trait Extensible: From<Self::Fields> {
    /// The twin.
    type Fields;
}

/// The twin of `T`, to be written as `Fields::<T> { .. }.into()`.
pub type Fields<T> = <T as Extensible>::Fields;

macro_rules! extensible {
    ($(#[$meta:meta])* pub struct $name:ident {
        $($(#[$field_meta:meta])* pub $field:ident: $kind:ty,)+
    }) => {
        $(#[$meta])*
        #[non_exhaustive]
        pub struct $name { $($(#[$field_meta])* pub $field: $kind,)+ }

        const _: () = {
            #[allow(unreachable_pub, reason = "it is named through the trait")]
            pub struct Twin { $(pub $field: $kind,)+ }

            impl $crate::extensible::Extensible for $name {
                type Fields = Twin;
            }

            #[doc(hidden)]
            impl From<Twin> for $name {
                fn from(Twin { $($field,)+ }: Twin) -> Self {
                    Self { $($field,)+ }
                }
            }
        };
    };
}
pub(crate) use extensible;
