//! How the keys of a change are declared.

/// Declares the keys of a change: those that are required, then those that are a [`Patch`]. A last field, after the
/// braces, says what the change was made by, and is no part of its JSON.
macro_rules! keys {
    ($(#[$doc:meta])* $name:ident {
        $($(#[$required_meta:meta])* $required:ident: $required_type:ty,)*
        $(; $($(#[$patch_meta:meta])* $patch:ident: $patch_type:ty,)*)?
    } $($(#[$own_meta:meta])* $own:ident: $own_type:ty)?) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$required_meta])* pub $required: $required_type,)*
            $($(
                $(#[$patch_meta])*
                #[serde(default, skip_serializing_if = "Patch::is_keep")]
                pub $patch: Patch<$patch_type>,
            )*)?
            $($(#[$own_meta])* #[serde(skip)] pub(crate) $own: $own_type,)?
        }

        impl $name {
            /// The change with these keys, and every other left out.
            pub(crate) fn of($($required: $required_type),*) -> Self {
                Self { $($required,)* $($($patch: Patch::Keep,)*)? $($own: Default::default(),)? }
            }
        }
    };
}

pub(super) use keys;
