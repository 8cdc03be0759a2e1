//! Headings, as they are compared.

/// `name` in lower case, with only its letters and digits. Columns are matched this way, so
/// `Power (MW)` is `power_mw`.
pub fn simplified(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The words of a heading in lower case, whether spaces, marks or capitals part them.
pub fn words(heading: &str) -> Vec<String> {
    let (letters, mut words, mut word): (Vec<char>, _, _) = (heading.chars().collect(), Vec::new(), String::new());
    for (at, &letter) in letters.iter().enumerate() {
        let follows_lower = at > 0 && letters[at - 1].is_lowercase();
        let begins_word =
            letter.is_uppercase() && (follows_lower || letters.get(at + 1).is_some_and(|next| next.is_lowercase()));
        if (begins_word || !letter.is_alphabetic()) && !word.is_empty() {
            words.push(std::mem::take(&mut word));
        }
        word.extend(letter.to_lowercase().filter(|_| letter.is_alphabetic()));
    }
    words.extend((!word.is_empty()).then_some(word));
    words
}
