pub(super) fn clear(_: &mut super::Round<'_>) -> Result<(), crate::Error> {
    Ok(())
}
